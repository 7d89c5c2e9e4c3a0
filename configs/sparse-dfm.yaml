# A sparse dynamic factor model of the quarterly panel, which also lists its irrelevant series.
data:
  source: fred-qd
  start: 1965Q1
  end: 2019Q4
model:
  estimator: sparse-dfm
  factors: 4
output: ../runs/sparse-dfm
