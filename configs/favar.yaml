# Responses of the quarterly panel to a rise of 0.25 points in the federal funds rate.
data:
  source: fred-qd
  start: 1965Q1
  end: 2007Q4
  # Inflation in place of its change, and every interest rate in levels.
  recode: {6: 5, 7: 2}
  tcodes: {FEDFUNDS: 1, TB3MS: 1, TB6MS: 1, CP3M: 1, GS1: 1, GS5: 1, GS10: 1, AAA: 1, BAA: 1, MORTGAGE30US: 1}
model:
  estimator: favar
  observed: FEDFUNDS
  factors: 4
  lags: 4
  shock_size: 0.25
output: ../runs/favar
