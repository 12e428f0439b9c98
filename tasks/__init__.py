"""Private: the stages, their store and the file formats. Nothing here is part of the public contract."""
