# Kaufmann and Schumacher's simulations, with the priors of their Table 5 and a shorter chain.
simulation: {scenario: kaufmann-schumacher, replications: 10}
model:
  estimator: sparse-dfm
  factors: 3
  lags: 1
  idiosyncratic_lags: 1
  base_rate_precision: 50
  chains: 1
  burn: 200
  draws: 200
  thin: 2
