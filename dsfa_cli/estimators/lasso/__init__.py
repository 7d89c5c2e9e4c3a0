"""The lasso, as the static rival of `dss`."""
