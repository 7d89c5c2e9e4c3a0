"""Targets explained through a few combinations of all the other series."""
