"""A reader for each format: bytes in, a `Grid` out. None knows what a panel is."""
