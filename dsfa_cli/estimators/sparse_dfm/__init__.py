"""Kaufmann and Schumacher, "Bayesian estimation of sparse dynamic factor models with
order-independent identification"."""
