"""The models: settings and a centred panel in, a `Fit` out."""
