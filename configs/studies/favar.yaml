# Beyeler and Kaufmann's window. Their priors are the defaults; the study removes second differences.
data:
  source: fred-qd
  start: 1965Q1
  end: 2015Q2
model:
  estimator: favar
  observed: FEDFUNDS
  factors: 7
  burn: 1000
  draws: 500
