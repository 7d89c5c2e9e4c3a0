"""The order of the series, and a state in the identified form from which chains can start."""

from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS, State
from dsfa_cli.numerics.components import leading_components
from dsfa_cli.numerics.rotation import rotate_to_sparsity

# Components overfit, so a start leaves each series at least this share of noise.
LEAST_NOISE = 0.05
# A loading within this many standard errors of zero starts at zero in the sparse form.
CLEAR_LOADING = 3.0
# Leaders whose every combination has a t ratio of this size fix the rotation to a quarter radian.
FIRM_LEADER = 4.0


class Sketch(NamedTuple):
    """Principal components as a rough fit."""

    loadings: Floats  # [series, factors]
    noise_variance: Floats
    error: Floats  # [series]: the standard error of a loading
    dates: int

    @classmethod
    def of(cls, values: Floats, count: int) -> Self:
        """From [series, dates] with NaN in gaps."""
        spread = np.sqrt(np.nanmean(values**2, axis=1))
        loadings = leading_components(values / spread[:, None], max(count, 1))[0][:, :count]
        noise = np.maximum(1 - (loadings**2).sum(axis=1), LEAST_NOISE) * spread**2
        error = np.sqrt(noise / (~np.isnan(values)).sum(axis=1))
        return cls(loadings * spread[:, None], noise, error, values.shape[1])

    def best_leaders(self) -> Ints:
        """Each is the series that says most about what the earlier ones leave open."""
        pivots = scipy.linalg.qr(self.loadings.T / self.error, mode="r", pivoting=True)[1]
        return pivots[: self.loadings.shape[1]]

    def fixes_rotation(self, order: Ints) -> bool:
        """The last leader is not asked: it fixes only a sign."""
        leaders = order[: self.loadings.shape[1] - 1]
        ratios = self.loadings[leaders].T / self.error[leaders]
        return bool(np.linalg.svd(ratios, compute_uv=False).min() >= FIRM_LEADER)

    def state(self, order: Ints, generalized: bool) -> State:
        loadings, count = self.loadings[order], self.loadings.shape[1]
        if count:
            loadings = _echelon(loadings, self.error[order]) if generalized else _lower(loadings)
        return State(
            np.ascontiguousarray(loadings),
            np.zeros((count, self.dates)),
            self.noise_variance[order],
        )


def leading(leaders: Ints, series: int) -> Ints:
    """All positions, with `leaders` first and the rest in the panel's order."""
    return np.append(leaders, np.setdiff1d(np.arange(series), leaders)).astype(np.int64)


def _lower(loadings: Floats) -> Floats:
    turned = np.tril(loadings @ np.linalg.qr(loadings[: loadings.shape[1]].T)[0])
    return turned * np.where(np.diag(turned) < 0, -1.0, 1.0)


def _echelon(loadings: Floats, error: Floats) -> Floats:
    """Sparse loadings whose columns begin at different series and have enough entries."""
    series, count = loadings.shape
    ratios = rotate_to_sparsity(loadings, CLEAR_LOADING * error) / error[:, None]
    waiting, kept = list(range(count)), np.zeros(ratios.shape, bool)
    for row in range(series):
        clear = [j for j in waiting if abs(ratios[row, j]) > CLEAR_LOADING]
        last_chance = series - row < len(waiting) + LEAST_LOADINGS
        if not waiting or not (clear or last_chance):
            continue
        # Columns that would all begin here are turned until only the first does.
        rivals = sorted(clear or waiting, key=lambda j: -abs(ratios[row, j]))
        ratios[:, rivals] @= np.linalg.qr(ratios[row, rivals][:, None], mode="complete")[0]
        column = rivals[0]
        waiting.remove(column)
        below = np.abs(ratios[row + 1 :, column])
        kept[row + 1 :, column] = below > CLEAR_LOADING
        kept[[row, *(row + 1 + np.argsort(-below)[: LEAST_LOADINGS - 1])], column] = True
    # What is kept must not be zero, which would say that it is left out.
    return np.where(kept, np.where(ratios == 0, 1.0, ratios), 0.0) * error[:, None]
