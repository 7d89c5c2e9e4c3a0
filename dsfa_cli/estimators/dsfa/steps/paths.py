"""The loading paths and their priors, given the factors. Each update changes the state in place."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.dsfa.model import Approximation, FactorMoments, Paths, Whitened
from dsfa_cli.estimators.dsfa.steps.moments import Rows, path_totals, potentials
from dsfa_cli.numerics.switching_paths import (
    LANES,
    path_evidence,
    probability_ever_on,
    smooth_paths,
)
from dsfa_cli.numerics.threads import Workers

# Paths in one call of a kernel: enough to hide the call, few enough to stay in the cache.
BATCH = 8 * LANES
# A path joins when it is more likely than not to be on somewhere, and leaves only well below
# that, so that none goes in and out for ever.
JOIN_PROBABILITY, LEAVE_PROBABILITY = 0.5, 0.2
# Tests of a path's evidence take several dates at a step, if that leaves this many steps.
LEAST_STEPS, LONGEST_STRIDE = 150, 4
# Keeps the prior odds finite for a factor that every series loads on.
MOST_SHARE_ON = 0.95
DRIFT_STEPS = np.array([0.5, 1.0, 2.0])
# Log evidence that a change of drift must win; without it a flat likelihood never settles.
DRIFT_MARGIN = 0.5
# A factor's log2 drift has a normal prior around the others', with this standard deviation.
DRIFT_SPREAD = 1.5


def batches(rows: Ints) -> list[Ints]:
    return [rows[first : first + BATCH] for first in range(0, len(rows), BATCH)]


def _stride(state: Approximation) -> int:
    return min(max(state.shape[1] // LEAST_STEPS, 1), LONGEST_STRIDE)


def update_paths(
    state: Approximation, data: Whitened, moments: FactorMoments, workers: Workers
) -> None:
    """Smooth every path given the rest: factor after factor in a series, series side by side."""
    paths = state.paths
    given = Rows.of(paths, state.shape[0])
    rank = np.arange(len(paths.series)) - np.searchsorted(paths.series, paths.series)

    def update_share(worker: int) -> None:
        mine = paths.series % workers.count == worker
        for turn in range(rank[mine].max(initial=-1) + 1):
            for rows in batches(np.flatnonzero(mine & (rank == turn))):
                factor = paths.factor[rows]
                potential = potentials(paths.series[rows], factor, given, data, moments)
                smoothed = smooth_paths(*potential, state.prior(factor))
                paths.inclusion[rows], paths.mean[rows], paths.variance[rows] = smoothed

    workers.map(update_share, range(workers.count))


def admit_paths(
    state: Approximation,
    data: Whitened,
    moments: FactorMoments,
    workers: Workers,
    barred: Ints | None = None,
) -> None:
    """Test the paths that are held at zero, and let in those that the data now ask for."""
    paths = state.paths
    count, dates = state.shape
    given = Rows.of(paths, count)
    absent = np.ones((len(state.factors), count), bool)
    absent[paths.factor, paths.series] = False
    if barred is not None:
        absent[barred] = False
    factor, series = np.nonzero(absent)  # by factor, whose moments then stay in the cache

    def wanted(rows: Ints) -> Ints:
        prior = state.prior(factor[rows])
        support = path_evidence(
            *potentials(series[rows], factor[rows], given, data, moments), prior, _stride(state)
        )
        return rows[probability_ever_on(support, prior, dates) > JOIN_PROBABILITY]

    if found := workers.map(wanted, batches(np.arange(len(series)))):
        rows = np.concatenate(found)
        empty = Paths.constant(series[rows], factor[rows], np.zeros(len(rows)), dates)
        state.paths = paths.joined(empty)


def tune_drift(
    state: Approximation, data: Whitened, moments: FactorMoments, workers: Workers
) -> None:
    """Halve, keep or double each factor's drift variance, by its paths' summed evidence."""
    paths, factors = state.paths, state.factors
    if not len(paths.series):
        return

    given = Rows.of(paths, state.shape[0])

    def support(rows: Ints) -> Floats:
        factor = paths.factor[rows]
        potential = potentials(paths.series[rows], factor, given, data, moments)
        return np.array(
            [
                path_evidence(*potential, state.prior(factor, step), _stride(state))
                for step in DRIFT_STEPS
            ]
        )

    by_path = np.hstack(workers.map(support, batches(np.arange(len(paths.series)))))
    by_factor = np.array([np.bincount(paths.factor, row, len(factors)) for row in by_path])
    margin = DRIFT_MARGIN * (DRIFT_STEPS != 1)
    together = np.argmax(by_factor.sum(axis=1) - margin)
    centre = np.log2(factors.drift[paths.factor] * DRIFT_STEPS[together]).mean()
    distance = np.log2(factors.drift * DRIFT_STEPS[:, None]) - centre
    score = by_factor - 0.5 * (distance / DRIFT_SPREAD) ** 2 - margin[:, None]
    factors.drift[:] *= DRIFT_STEPS[score.argmax(axis=0)]


def update_slab(state: Approximation, release: bool) -> None:
    """Theta, the share of series on a factor while it is on, and v0, the slab's variance.

    With `release`, the paths that are nowhere likely to be on are then set to zero.
    """
    paths, factors = state.paths, state.factors
    series = state.shape[0]
    totals = path_totals(paths, factors.active)
    kept = totals.highest_inclusion > LEAVE_PROBABILITY
    on = totals.inclusion * kept
    cells = series * np.maximum(factors.active.sum(axis=1), 1)
    share = np.bincount(paths.factor, on, len(factors)) / cells
    factors.share_on[:] = np.clip(share, 0.5 / series, MOST_SHARE_ON)
    if kept.any():
        state.slab_variance = float(totals.second_moment[kept].sum() / on.sum())
    if release and not kept.all():
        state.paths = paths.take(kept)
