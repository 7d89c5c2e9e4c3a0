"""Many loading paths, from their potentials to their posterior or their evidence.

Each thread makes one call of a kernel. With a call for each few paths, threads would spend as long
waiting for the interpreter as they gained.
"""

from collections.abc import Sequence

import numpy as np

from dsfa_cli.arrays import Floats, Floats1, Floats2, Floats3, Ints, Ints1
from dsfa_cli.estimators.dsfa.model import Approximation, FactorMoments, Whitened
from dsfa_cli.estimators.dsfa.steps.moments import Rows, potential
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import filling, load_double
from dsfa_cli.numerics.switching_paths import (
    LANES,
    PathPrior,
    SmoothedPaths,
    evidence_of_lanes,
    room_for,
    smooth_lanes,
)
from dsfa_cli.numerics.threads import Workers

# Tests of a path's evidence take several dates at a step, if that leaves this many steps.
LEAST_STEPS, LONGEST_STRIDE = 150, 4
# Smoothing a path costs as much as this many of the terms in its potential.
SMOOTHING_COST = 10


def update_paths(
    state: Approximation, data: Whitened, moments: FactorMoments, workers: Workers
) -> None:
    """Smooth every path given the rest: factor after factor in a series, series side by side."""
    paths, (count, dates) = state.paths, state.shape
    given = Rows.of(paths, count)
    result = SmoothedPaths(paths.inclusion, paths.mean, paths.variance)
    # Series with about as many paths share the lanes, so that few are left idle.
    sizes = np.diff(given.starts)
    teams = np.argsort(-sizes, kind="stable")[filling(count)].reshape(-1, LANES)
    team, turn = np.nonzero(np.arange(sizes.max()) < sizes[teams[:, :1]])
    series = teams[team]
    sources = np.minimum(np.arange(LANES), (sizes[series] > turn[:, None]).sum(axis=1)[:, None] - 1)
    targets = np.take_along_axis(given.starts[series], sources, axis=1) + turn[:, None]

    def update(own_teams: Ints) -> None:
        chosen = np.isin(team, own_teams, kind="table")
        own, rows = sources[chosen].ravel(), targets[chosen].ravel()
        prior, (a, c) = state.prior(paths.factor[rows]), np.empty((2, LANES, dates))
        _update(
            paths.series,
            rows,
            own,
            given,
            data,
            moments,
            prior,
            a,
            c,
            room_for(dates),
            result,
        )

    workers.map(update, workers.dealt(np.bincount(team, sizes[series[:, 0]] + SMOOTHING_COST)))


def evidence_for(
    series: Ints,
    factor: Ints,
    state: Approximation,
    data: Whitened,
    moments: FactorMoments,
    workers: Workers,
    drift_multiples: Sequence[float] = (1.0,),
) -> Floats:
    """The `path_evidence` of each pair (series, factor) given all other paths, [multiples, pairs]."""
    count, dates = state.shape
    given, lanes = Rows.of(state.paths, count), filling(len(series))
    stride = min(max(dates // LEAST_STEPS, 1), LONGEST_STRIDE)
    shape = len(lanes) // LANES, len(drift_multiples), LANES
    own_series, own_factor = series[lanes], factor[lanes]
    priors = [state.prior(own_factor.reshape(-1, LANES), multiple) for multiple in drift_multiples]
    prior = priors[0]._replace(
        share_on=np.stack([own.share_on for own in priors], axis=1).ravel(),
        drift=np.stack([own.drift for own in priors], axis=1).ravel(),
    )
    evidence = np.empty(len(prior.drift))

    def weigh(part: slice) -> None:
        pairs, (a, c) = (own_series, own_factor, np.arange(LANES)), np.empty((2, LANES, dates))
        _weigh(part.start, part.stop, pairs, given, data, moments, prior, stride, a, c, evidence)

    workers.split(weigh, shape[0], len(lanes) * dates)
    return evidence.reshape(shape).swapaxes(0, 1).reshape(shape[1], -1)[:, : len(series)]


@bare
def _update(
    series: Ints1,
    targets: Ints1,
    sources: Ints1,
    rows: Rows,
    data: Whitened,
    moments: FactorMoments,
    prior: PathPrior,
    a: Floats2,
    c: Floats2,
    room: Floats3,
    result: SmoothedPaths,
) -> None:
    for first in range(0, len(targets), LANES):
        for lane in range(sources[first + LANES - 1] + 1):
            path = targets[first + lane]
            potential(series[path], rows.factor[path], rows, data, moments, a[lane], c[lane])
        smooth_lanes(
            a,
            c,
            load_double(sources, first),
            prior,
            first,
            room,
            result,
            load_double(targets, first),
        )


@bare
def _weigh(
    start: int,
    stop: int,
    pairs: tuple[Ints1, Ints1, Ints1],
    rows: Rows,
    data: Whitened,
    moments: FactorMoments,
    prior: PathPrior,
    stride: int,
    a: Floats2,
    c: Floats2,
    evidence: Floats1,
) -> None:
    """The prior and the evidence hold each set of lanes once for each multiple of the drift."""
    series, factor, every = pairs
    multiples = len(evidence) // len(series)
    for n in range(start, stop):
        for lane in range(LANES):
            pair = n * LANES + lane
            potential(series[pair], factor[pair], rows, data, moments, a[lane], c[lane])
        for own in range(n * multiples, (n + 1) * multiples):
            evidence_of_lanes(a, c, load_double(every, 0), prior, own * LANES, stride, evidence)
