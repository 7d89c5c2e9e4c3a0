# Twenty series change their factor, in a panel with the habits of economic data.
simulation: {scenario: rough, moves: 20, replications: 10}
evaluation: {kind: truth}
models:
  dsfa: {estimator: dsfa}
  dsfa, plain:
    {estimator: dsfa, idiosyncratic_lags: 0, tails: null, factor_discount: 1, correlated_factors: false}
  ssl: {estimator: ssl, factors: 30}
