# Moench, Ng and Potter's four-level model of 445 series on US real activity. The study names the
# panel and its table of blocks, which the project does not ship.
model:
  estimator: hierarchical
  subblock_factors: {DG: 2, ES: 2}
