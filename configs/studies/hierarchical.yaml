# Moench, Ng and Potter's four-level model of 445 series on US real activity. The study names the
# panel and its table of blocks, which the project does not ship.
model:
  estimator: hierarchical
  factor_variance: 0.1
  subblock_factors: {DG: 2, ES: 2}
