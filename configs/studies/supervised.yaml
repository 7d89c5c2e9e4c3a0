# One target that shares a factor with 30 regressors, whose two private factors are stronger.
simulation: {scenario: supervised, replications: 10}
evaluation: {kind: truth}
models:
  pcr: {estimator: pcr, target: y}
  pls: {estimator: pls, target: y}
  cca: {estimator: cca, target: y}
  factor-regression: {estimator: factor-regression, target: y, max_factors: 5}
  pcr, latent: {estimator: pcr, target: y, form: latent, max_factors: 5}
  pls, latent: {estimator: pls, target: y, form: latent, max_factors: 3}
  lasso: {estimator: lasso, target: y, penalty: 0.02}
