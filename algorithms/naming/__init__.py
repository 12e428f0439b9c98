"""Private: names for classes."""
