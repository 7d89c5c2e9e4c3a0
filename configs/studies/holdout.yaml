# Predicting a hidden tenth of FRED-MD. dsfa keeps all 30 factors, so dfm gets 30 as well.
data: {source: fred-md, vintage: 2026-03, start: 1960-01}
evaluation: {kind: holdout, pattern: cells, share: 0.1, replications: 3}
models:
  dsfa: {estimator: dsfa, factors: 30}
  dfm, 30, AR(1) noise: {estimator: dfm, factors: 30, idiosyncratic_lags: 1, tolerance: 1.0e-5}
  dfm, 30: {estimator: dfm, factors: 30, tolerance: 1.0e-5}
  dfm, 8: {estimator: dfm, factors: 8, tolerance: 1.0e-5}
  dfm, 8, AR(1) noise: {estimator: dfm, factors: 8, idiosyncratic_lags: 1, tolerance: 1.0e-5}
  ssl: {estimator: ssl, factors: 30}
  sparse-pca, 8: {estimator: sparse-pca, factors: 8}
  pca, 8: {estimator: pca, factors: 8, max_iterations: 500}
