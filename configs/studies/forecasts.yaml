# Forecasts for 2000 to 2019, on revised data.
data: {source: fred-md, vintage: 2026-03, start: 1960-01}
evaluation:
  kind: forecast
  targets: [INDPRO, PAYEMS, UNRATE, CPIAUCSL]
  horizons: [1, 3, 12]
  start: 2000-01
  end: 2019-12
  baselines: [factor-ar, local-level, bvar, random-walk]
models:
  dsfa: {estimator: dsfa}
  dfm: {estimator: dfm, factors: 8, lags: 2, idiosyncratic_lags: 1, tolerance: 1.0e-4}
