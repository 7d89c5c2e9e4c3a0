# The whole of FRED-MD. For a monthly refit: dsfa run configs/fred-md.yaml
data:
  source: fred-md
  vintage: latest
  start: 1960-01
model:
  estimator: dsfa
  factors: 30
forecast:
  horizon: 12
output: ../runs/fred-md
