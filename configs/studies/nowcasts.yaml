# GDP in real time. The study adds the file of its vintages, and the survey.
data: {source: fred-md, start: 1960-01}
evaluation: {kind: nowcast, targets: [GDPC1], vintages: 2000-01..2026-03, start: 2000}
models:
  dsfa: {estimator: dsfa}
  dfm: {estimator: dfm, factors: 4, idiosyncratic_lags: 1, tolerance: 1.0e-4}
