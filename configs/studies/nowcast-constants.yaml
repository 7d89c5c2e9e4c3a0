# The years on which the bridge equation's constants are chosen. The study adds the targets from FRED-QD.
data: {source: fred-md, vintage: 2026-03, start: 1960-01, end: 1999-12}
evaluation:
  kind: nowcast
  targets: [GDPC1, PCECC96, GPDIC1, PRFIx, EXPGSC1, IMPGSC1, OPHNFB, GDPCTPI]
  start: 1980
  refit_every: 48
models:
  dsfa: {estimator: dsfa}
