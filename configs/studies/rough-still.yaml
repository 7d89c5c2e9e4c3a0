# The same panel with no move: every change that is told is false.
simulation: {scenario: rough, moves: 0, replications: 10}
evaluation: {kind: truth}
models:
  dsfa: {estimator: dsfa}
  dsfa, plain:
    {estimator: dsfa, idiosyncratic_lags: 0, tails: null, factor_discount: 1, correlated_factors: false}
  ssl: {estimator: ssl, factors: 30}
