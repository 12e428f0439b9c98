"""Several settings on one scene."""
