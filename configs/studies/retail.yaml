# The Census Bureau's unadjusted retail sales. The study adds the file, and as targets all series that it has whole.
data: {tcodes: {default: 5}}
evaluation: {kind: forecast, targets: [N441], horizons: [1, 3, 12], start: 2010, end: 2019, baselines: [seasonal-ar]}
models:
  dsfa: {estimator: dsfa}
