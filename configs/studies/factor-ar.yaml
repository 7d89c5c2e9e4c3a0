# The baselines on the sample of Goulet Coulombe, Leroux, Stevanovic and Surprenant.
data: {source: fred-md, vintage: 2019-09, start: 1960-01, end: 2017-12}
evaluation:
  kind: forecast
  targets: [INDPRO, UNRATE, CPIAUCSL]
  horizons: [1, 3, 12]
  start: 1980-01
  end: 2017-12
  baselines: [factor-ar]
models:
  pca: {estimator: pca, factors: 8, max_iterations: 200}
