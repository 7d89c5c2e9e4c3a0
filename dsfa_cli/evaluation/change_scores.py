"""Scores of the changes that a fit tells, against the true loadings."""

import numpy as np
import pandas as pd

from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.evaluation.truth import Shape, match_to_truth

# A true move is found by a change in its series, or its factor, within this share of the dates.
NEAR = 0.1


def positioned(changes: pd.DataFrame, series: pd.Index, dates: pd.Index) -> pd.DataFrame:
    """With positions for its series and dates. A whole factor has the series -1."""
    columns = {name: dates.get_indexer(changes[name]) for name in ("date", "date_low", "date_high")}
    return changes.assign(series=series.get_indexer(changes["series"].astype(object)), **columns)


def true_moves(truth: Loadings, shape: Shape) -> set[tuple[int, int, int]]:
    """Where a loading goes to or from zero: (series, -1, date), or (-1, factor, date) if all do."""
    on = truth.over(shape.dates) != 0
    active = np.zeros((shape.true_factors, shape.dates), bool)
    np.logical_or.at(active, truth.factor, on)
    whole = active[:, 1:] != active[:, :-1]
    paths, dates = np.nonzero((on[:, 1:] != on[:, :-1]) & ~whole[truth.factor])
    moves = {(int(j), -1, int(t) + 1) for j, t in zip(truth.series[paths], dates, strict=True)}
    return moves | {(-1, int(k), int(t) + 1) for k, t in zip(*np.nonzero(whole), strict=True)}


def score_changes(
    truth: Loadings, estimate: Loadings, shape: Shape, changes: pd.DataFrame
) -> dict[str, float]:
    """`changes` has positions, as from `positioned`. A score is left out where it has no meaning."""
    match = match_to_truth(truth, estimate, shape)
    true_factor = dict(zip(match.second.tolist(), match.first.tolist(), strict=True))
    subjects = [
        (j, -1) if j >= 0 else (-1, true_factor.get(k, -2 - k))
        for j, k in zip(changes["series"].tolist(), changes["factor"].tolist(), strict=True)
    ]
    moves = true_moves(truth, shape)
    varies = [np.ptp(path[path != 0]) > 0 for path in truth.value if path.any()]
    drifting = truth.series[truth.value.any(axis=1)][np.array(varies, bool)]
    changing = {move[:2] for move in moves} | {(int(j), -1) for j in drifting}
    named = set(subjects)
    scores = {
        "changes": float(len(changes)),
        "changes_false": len(named - changing) / max(len(named), 1),
    }
    errors, covered = [], []
    for series, factor, date in moves:
        own = changes[np.array([subject == (series, factor) for subject in subjects], bool)]
        distance = (own["date"] - date).abs()
        if len(own) and distance.min() <= NEAR * shape.dates:
            nearest = own.loc[distance.idxmin()]
            errors.append(distance.min())
            covered.append(nearest["date_low"] <= date <= nearest["date_high"])
    if moves:
        scores["changes_found"] = len(errors) / len(moves)
    if errors:
        scores["change_date_error"] = float(np.median(errors))
        scores["change_date_coverage"] = float(np.mean(covered))
    return scores
