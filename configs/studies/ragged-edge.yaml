# Every estimator that forecasts, with what it must be told about the study's simulated panel.
models:
  dsfa: {estimator: dsfa}
  pca: {estimator: pca, factors: 2}
  sparse-pca: {estimator: sparse-pca, factors: 2}
  dfm: {estimator: dfm, factors: 2}
  ssl: {estimator: ssl}
  bfa: {estimator: bfa, factors: 2}
  sparse-dfm: {estimator: sparse-dfm, factors: 2}
  favar: {estimator: favar, factors: 2, observed: S40}
  hierarchical: {estimator: hierarchical}
  fsv: {estimator: fsv, factors: 2}
  spatial: {estimator: spatial, factors: 2}
