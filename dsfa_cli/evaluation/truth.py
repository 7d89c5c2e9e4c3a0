"""Scores of estimated loadings against the true ones."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.numerics.alignment import Match, assign

# A loading counts as active above this, as in Ročková's slides.
ACTIVE = 0.1
# The RMSE is over series x this many columns, the slides' number of candidate factors. It is the
# same for every model, so that spare columns of zeros cannot lower a score.
SCORED_COLUMNS = 10


class Shape(NamedTuple):
    dates: int
    series: int
    true_factors: int
    found_factors: int


class LoadingScores(NamedTuple):
    """Each is [dates]."""

    rmse: Floats
    hits: Floats  # loadings active in both
    found: Floats  # active in the estimate
    true: Floats
    factors_found: Floats
    factors_true: Floats

    def summary(self) -> dict[str, float]:
        found, true = self.found.sum(), self.true.sum()
        return {
            "loading_rmse": float(self.rmse.mean()),
            "support_precision": float(self.hits.sum() / found) if found else 1.0,
            "support_recall": float(self.hits.sum() / true) if true else 1.0,
            "support_f1": float(2 * self.hits.sum() / (found + true)) if found + true else 1.0,
            "factor_count": float(self.factors_found.mean()),
            "factor_count_right": float(np.mean(self.factors_found == self.factors_true)),
        }


def _matrices(
    truth: Loadings, estimate: Loadings, shape: Shape, date: int
) -> tuple[Floats, Floats]:
    return (
        truth.at(date, shape.series, shape.true_factors),
        estimate.at(date, shape.series, shape.found_factors),
    )


def match_to_truth(truth: Loadings, estimate: Loadings, shape: Shape) -> Match:
    """The columns and signs that give the least squared error over the whole sample."""
    products = np.zeros((shape.true_factors, shape.found_factors))
    for date in range(shape.dates):
        true, found = _matrices(truth, estimate, shape, date)
        products += true.T @ found
    return assign(products)


def score_loadings(
    truth: Loadings, estimate: Loadings, shape: Shape, each_date: bool = False
) -> LoadingScores:
    """Match columns once, or at `each_date` for an estimator whose columns have no identity."""
    match = match_to_truth(truth, estimate, shape)
    entries = shape.series * max(SCORED_COLUMNS, shape.true_factors)
    rows = []
    for date in range(shape.dates):
        true, found = _matrices(truth, estimate, shape, date)
        if each_date:
            match = assign(true.T @ found)
        paired = (
            true[:, match.first],
            found[:, match.second] * np.where(match.similarity < 0, -1, 1),
        )
        squares = (true**2).sum() + (found**2).sum() - 2 * np.vdot(*paired)
        on_true, on_found = np.abs(true) > ACTIVE, np.abs(found) > ACTIVE
        hits = (on_true[:, match.first] & on_found[:, match.second]).sum()
        counts = (
            on_found.sum(),
            on_true.sum(),
            on_found.any(axis=0).sum(),
            on_true.any(axis=0).sum(),
        )
        rows.append((np.sqrt(max(squares, 0.0) / entries), hits, *counts))
    return LoadingScores(*np.array(rows, float).T)
