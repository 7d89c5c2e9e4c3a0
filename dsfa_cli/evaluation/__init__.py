"""Scores: against the truth, on hidden cells, and of forecasts."""
