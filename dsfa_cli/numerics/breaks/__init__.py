"""Changes in the coefficients of many regressions, at a stated false discovery rate."""
