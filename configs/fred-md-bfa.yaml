# Bayesian factor analysis of FRED-MD, led by the series that best tell the factors apart.
data:
  source: fred-md
  start: 1960-01
model:
  estimator: bfa
  factors: 8
  leaders: auto
output: ../runs/fred-md-bfa
