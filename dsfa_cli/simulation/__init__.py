"""Scenarios that return a panel and its truth."""
