# Changes told in FRED-MD, and in copies of it where nothing can have changed.
data: {source: fred-md, vintage: 2026-03, start: 1960-01, end: 2019-12}
evaluation: {kind: placebo, replications: 5}
models:
  dsfa: {estimator: dsfa}
