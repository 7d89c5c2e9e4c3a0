"""Moench, Ng and Potter, "Dynamic Hierarchical Factor Models"."""
