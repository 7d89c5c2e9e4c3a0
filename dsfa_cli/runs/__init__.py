"""The run folder: its tables, its manifest, and writing and reading it whole."""
