"""Many scenes, unattended: what there is, what is done, and what people are shown of it."""
