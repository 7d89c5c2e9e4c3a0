# Responses of the quarterly panel to the federal funds rate, taken in levels.
data:
  source: fred-qd
  start: 1965Q1
  end: 2007Q4
  tcodes: {FEDFUNDS: 1}
model:
  estimator: favar
  observed: FEDFUNDS
  factors: 7
output: ../runs/favar
