# The quarterly panel.
data:
  source: fred-qd
model:
  estimator: dsfa
  factors: 30
output: ../runs/fred-qd
