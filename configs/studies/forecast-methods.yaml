# Each way of forecasting, for 1980 to 1999.
data: {source: fred-md, vintage: 2026-03, start: 1960-01, end: 1999-12}
evaluation:
  kind: forecast
  targets: [INDPRO, PAYEMS, UNRATE, CPIAUCSL]
  horizons: [1, 3, 12]
  start: 1980-01
  end: 1999-12
  baselines: [factor-ar, local-level, bvar]
models:
  adaptive: {estimator: dsfa}
  AR factors and noise: {estimator: dsfa, forecast: ar}
  shrunken VAR: {estimator: dsfa, forecast: var}
  direct: {estimator: dsfa, forecast: direct}
  average: {estimator: dsfa, forecast: average}
