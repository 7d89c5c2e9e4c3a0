# Sparse factors of FRED-MD whose variances move, with the correlations in calm and in crisis.
data:
  source: fred-md
  start: 1960-01
model:
  estimator: fsv
  factors: 6
  prior: normal-gamma
  covariance_dates: [2006-12, 2008-12]
output: ../runs/fred-md-fsv
