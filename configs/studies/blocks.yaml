# Ročková's static example: 2,000 series, 100 dates, 5 blocks. The last two start from noise.
simulation: {scenario: blocks, replications: 10}
evaluation: {kind: truth, periods: 1}
models:
  ssl: {estimator: ssl}
  PXL-EM, random start: {estimator: ssl, start: random}
  EM, random start: {estimator: ssl, start: random, algorithm: em}
