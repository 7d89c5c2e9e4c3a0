"""Matching factors across fits, and scores."""
