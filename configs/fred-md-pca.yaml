# McCracken and Ng's own factors.
data:
  source: fred-md
model:
  estimator: pca
  factors: auto
  criterion: ic2
output: ../runs/fred-md-pca
