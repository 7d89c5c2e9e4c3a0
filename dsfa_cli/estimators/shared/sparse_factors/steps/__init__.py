"""The updates of a sweep, a file for each block of unknowns."""
