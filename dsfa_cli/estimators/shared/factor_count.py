"""How many factors a panel has, from its eigenvalues, largest first.

Bai and Ng, "Determining the Number of Factors in Approximate Factor Models"; Ahn and Horenstein,
"Eigenvalue Ratio Test for the Number of Factors"; Onatski, "Determining the Number of Factors from
Empirical Distribution of Eigenvalues".
"""

from typing import Literal, get_args

import numpy as np

from dsfa_cli.arrays import Floats

Criterion = Literal["ic1", "ic2", "ic3", "er", "gr", "onatski"]
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
# The least residual variance, as a share of the panel's: an exact fit has no logarithm or inverse.
RESIDUAL_FLOOR = 1e-12
# Onatski's slope is fitted to this many eigenvalues, and refitted at most this often.
EDGE_VALUES, EDGE_ROUNDS = 5, 10


def information_criteria(eigenvalues: Floats, dates: int, series: int, most: int) -> Floats:
    """Bai and Ng's ICp1 to ICp3 for 0..most factors, from the eigenvalues of X'X, largest first."""
    cells = dates * series
    sides = dates + series
    shorter = min(dates, series)
    penalty = [
        np.log(cells / sides) * sides / cells,
        np.log(shorter) * sides / cells,
        np.log(shorter) / shorter,
    ]
    total = eigenvalues.sum()
    left = np.maximum(total - np.append(0, np.cumsum(eigenvalues[:most])), RESIDUAL_FLOOR * total)
    return np.asarray(np.log(left / cells) + np.outer(penalty, np.arange(most + 1)))


def _ratios(eigenvalues: Floats, most: int) -> tuple[int, int]:
    """Ahn and Horenstein's eigenvalue ratio and growth ratio. Their mock first eigenvalue allows for no factor."""
    values = np.maximum(eigenvalues, RESIDUAL_FLOOR * eigenvalues.sum())
    mock = values.sum() / np.log(max(len(values), 2))
    values = np.concatenate([[mock], values, values[-1:]])
    growth = np.log1p(values[:-1] / values[::-1].cumsum()[::-1][1:])
    most = min(most, len(growth) - 2)
    return int((values[:-1] / values[1:])[: most + 1].argmax()), int(
        (growth[:-1] / growth[1:])[: most + 1].argmax()
    )


def _edge_distribution(eigenvalues: Floats, most: int) -> int:
    """Onatski's: the last gap between eigenvalues that is twice the slope at the edge of the noise's."""
    count = most = max(min(most, len(eigenvalues) - EDGE_VALUES), 0)
    for _ in range(EDGE_ROUNDS if most else 0):
        ranks = count + np.arange(EDGE_VALUES)
        slope = np.polyfit(ranks ** (2 / 3), eigenvalues[ranks], 1)[0]
        wide = np.flatnonzero(-np.diff(eigenvalues[: most + 1]) > 2 * abs(slope))
        count = int(wide.max(initial=-1)) + 1
    return count


def factor_counts(eigenvalues: Floats, dates: int, series: int, most: int) -> dict[Criterion, int]:
    penalised = information_criteria(eigenvalues, dates, series, most).argmin(axis=1).tolist()
    # Centring uses up a date.
    eigenvalues = eigenvalues[: dates - 1]
    return dict(
        zip(
            CRITERIA,
            (*penalised, *_ratios(eigenvalues, most), _edge_distribution(eigenvalues, most)),
            strict=True,
        )
    )
