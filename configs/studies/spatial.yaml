# The spatial model on its default settings. The study names the ozone panel and its table of
# stations, which the project does not ship, and holds stations out through data.exclude.
model:
  estimator: spatial
