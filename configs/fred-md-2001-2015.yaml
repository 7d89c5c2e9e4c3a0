# The study in Ročková's "Dynamic Sparse Factor Analysis". `make fred` runs it.
data:
  source: fred-md
  start: 2001-01
  end: 2015-12
model:
  estimator: dsfa
  factors: 30
output: ../runs/fred
