"""Factor analysis of large economic panels."""

__version__ = "0.1.0"
