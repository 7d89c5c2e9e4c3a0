"""The updates of a sweep."""
