"""Factor stochastic volatility, after Kastner, Frühwirth-Schnatter and Lopes, "Efficient Bayesian
inference for multivariate FSV models"."""
