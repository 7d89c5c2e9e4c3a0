# The New York Fed's example, with its blocks. The study adds its files and their codes.
data: {start: 2000-01}
model: {estimator: dfm, factors: 1, block_factors: 1, idiosyncratic_lags: 1}
