"""What is read off any fit about the whole panel: its pervasive factors, an index, and its breaks."""
