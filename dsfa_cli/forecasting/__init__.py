"""From a fit to forecasts, in the units of the fit and of the data."""
