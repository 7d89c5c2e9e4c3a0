# Every estimator that forecasts, with what it must be told about the study's simulated panel.
models:
  dsfa: {}
  pca: {factors: 2}
  sparse-pca: {factors: 2}
  dfm: {factors: 2}
  ssl: {}
  bfa: {factors: 2}
  sparse-dfm: {factors: 2}
  favar: {factors: 2, observed: S40}
  hierarchical: {}
  fsv: {factors: 2}
  spatial: {factors: 2}
