# Forecasts made in and after the crisis, on revised data. The study scores them by their origin.
data: {source: fred-md, vintage: 2026-03, start: 1960-01}
evaluation:
  kind: forecast
  targets: [INDPRO, PAYEMS, UNRATE, CPIAUCSL]
  horizons: [1, 3, 12]
  start: 2020-02
  baselines: []
models:
  dsfa: {estimator: dsfa}
