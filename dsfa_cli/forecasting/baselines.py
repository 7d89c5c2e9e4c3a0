"""The forecasts to beat: a random walk, and direct autoregressions with and without factors.

The orders are chosen by BIC from the grids of Goulet Coulombe, Leroux, Stevanovic and Surprenant,
"How is Machine Learning Useful for Macroeconomic Forecasting?".
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.autoregression import histories

LAGS, FACTOR_COUNTS = (1, 3, 6, 12), (3, 6, 10)
# An order is tried only if it leaves this many observations for each coefficient.
OBSERVATIONS_PER_COEFFICIENT = 3


class Equation(NamedTuple):
    columns: list[int]
    coefficients: Floats
    sd: float

    def at(self, regressors: Floats) -> float:
        return float(regressors[self.columns] @ self.coefficients)


def regressors(own: Floats, factors: Floats) -> Floats:
    """A constant, and the histories of the series and the factors, [dates, columns]."""
    return np.hstack(
        [np.ones((len(own), 1)), histories(own[:, None], LAGS[-1]), histories(factors, LAGS[-1])]
    )


def best_equation(
    x: Floats, outcome: Floats, factor_count: int, dummies: int = 0
) -> Equation | None:
    """All orders are fitted to the same dates: those with an outcome and a full history.

    The last columns are `dummies`, which every order has.
    """
    rows = ~np.isnan(outcome) & (np.arange(len(x)) >= min(LAGS[-1], len(x) // 4))
    x, y = x[rows], outcome[rows]
    gram = x.T @ x
    cross = x.T @ y
    best = None
    lowest = np.inf
    counts = sorted({min(count, factor_count) for count in FACTOR_COUNTS})
    gram += np.diag(1e-10 * gram.diagonal() + 1e-300)
    total = y @ y
    for own, lags, count in product(LAGS, LAGS if factor_count else (0,), counts):
        of_factors = 1 + LAGS[-1] + factor_count * np.arange(lags)[:, None] + np.arange(count)
        columns = np.concatenate(
            [np.arange(1 + own), of_factors.ravel(), np.arange(x.shape[1] - dummies, x.shape[1])]
        )
        if len(y) < OBSERVATIONS_PER_COEFFICIENT * len(columns):
            continue
        coefficients = np.linalg.solve(gram.take(columns, 0).take(columns, 1), cross[columns])
        squares = max(total - cross[columns] @ coefficients, 1e-12 * total + 1e-300)
        if (bic := len(y) * np.log(squares) + len(columns) * np.log(len(y))) < lowest:
            sd = float(np.sqrt(squares / (len(y) - len(columns))))
            best, lowest = Equation(columns.tolist(), coefficients, sd), bic
    return best
