# Ročková's simulated example, with the rivals of her slides.
simulation: {scenario: breaks, replications: 10}
evaluation: {kind: truth}
models:
  dsfa: {estimator: dsfa, factors: 10}
  dsfa, map: {estimator: dsfa, factors: 10, inference: map}
  ssl: {estimator: ssl, factors: 10}
  dfm: {estimator: dfm, factors: 5}
  rolling pca: {estimator: pca, factors: 5, window: 100}
  rolling sparse-pca: {estimator: sparse-pca, factors: 5, window: 100}
