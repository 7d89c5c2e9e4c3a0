# The same forecasts from each month's own vintage, against the first release and the survey.
data: {source: fred-md, start: 1960-01}
evaluation:
  kind: forecast
  targets: [INDPRO, PAYEMS, UNRATE, CPIAUCSL]
  horizons: [1, 3, 12]
  vintages: 1999-08..2020-02
  start: 2000-01
  end: 2019-12
  baselines: [factor-ar, local-level, bvar, random-walk]
models:
  dsfa: {estimator: dsfa}
