"""Smoothing of coefficient paths that drift and switch on and off.

A path b[t] is exactly zero while off. While on, b[t] = f b[t-1] + N(0, q) with f^2 = 1 - q/v0.
It enters with probability hazard * theta, drawing from N(0, v0), and leaves with probability
hazard * (1 - theta). Data weigh it by exp(-a[t] b[t]^2 / 2 + c[t] b[t]).

The filter carries the probability of being on and one Gaussian for the value if on, merging
"stayed on" with "just entered" by moments. The process is reversible, so the same filter runs
backward and the two predictions are combined.

Paths go through the kernels side by side, one in each lane.
"""

from typing import Any, NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Floats1, Floats2, Ints
from dsfa_cli.numerics.jit import bare, fused, inner
from dsfa_cli.numerics.lanes import (
    DOUBLE_WIDTH,
    Lanes,
    empty,
    filling,
    gather,
    larger,
    load_double,
    log,
    scatter,
    smaller,
    sqrt,
    store,
)

LANES = DOUBLE_WIDTH
# Odds beyond exp(40) are certainty in double precision.
LARGEST_EXPONENT = 40.0
# This many normalisers, each within exp(+-LARGEST_EXPONENT), multiply without overflow.
STEPS_PER_LOG = 8


class PathPrior(NamedTuple):
    share_on: Floats1  # theta, [paths]
    drift: Floats1  # q, [paths]
    slab_variance: float  # v0
    hazard: float


class SmoothedPaths(NamedTuple):
    inclusion: Floats2  # [paths, dates]
    mean: Floats2  # over on and off together
    variance: Floats2


def smooth_paths(precision: Floats, shift: Floats, prior: PathPrior) -> SmoothedPaths:
    """Posterior moments of each path, given a = `precision` and c = `shift`, both [paths, dates]."""
    result = SmoothedPaths(*np.empty((3, *precision.shape)))
    _smooth(precision, shift, *_in_lanes(prior), room_for(precision.shape[1]), result)
    return result


def path_evidence(precision: Floats, shift: Floats, prior: PathPrior, stride: int = 1) -> Floats:
    """Log of each path's marginal likelihood over that of a path that is zero throughout.

    With a `stride`, paths are taken to move only once in that many dates, which is as much cheaper.
    """
    rows, prior = _in_lanes(prior)
    evidence = np.empty(len(rows))
    _evidence(precision, shift, rows, prior, stride, evidence)
    return evidence[: len(precision)]


def _in_lanes(prior: PathPrior) -> tuple[Ints, PathPrior]:
    rows = filling(len(prior.drift))
    return rows, prior._replace(share_on=prior.share_on[rows], drift=prior.drift[rows])


def room_for(dates: int) -> Floats:
    """At each date: a and c, the forward filter's belief before it, and the backward one's."""
    return empty(dates, 8, LANES)


def value_if_on(inclusion: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation given that a path is on, valid where that is the likelier."""
    inclusion = np.maximum(inclusion, 0.5)
    value = mean / inclusion
    return value, np.sqrt(np.maximum(variance / inclusion - (1 - inclusion) * value**2, 0.0))


def probability_ever_on(evidence: Floats, prior: PathPrior, dates: int) -> Floats:
    theta = prior.share_on
    log_never = np.log1p(-theta) + (dates - 1) * np.log1p(-prior.hazard * theta)
    return -np.expm1(np.minimum(log_never - evidence, 0.0))


@fused
def _exp(x: Lanes) -> Lanes:
    """exp(x) to 1e-13, with x clipped at LARGEST_EXPONENT. libm takes one number at a time."""
    r = larger(smaller(x, LARGEST_EXPONENT), -LARGEST_EXPONENT) * (1 / 128)
    s = r * r
    low = (1 + r) + s * ((1 / 2 + r * (1 / 6)) + s * (1 / 24 + r * (1 / 120)))
    high = (1 / 720 + r * (1 / 5040)) + s * (
        (1 / 40320 + r * (1 / 362880)) + s * (1 / 3628800 + r * (1 / 39916800))
    )
    y = low + s * s * s * high
    for _ in range(7):
        y *= y
    return y


Belief = tuple[Lanes, Lanes, Lanes]  # the probability of being on, and the mean and variance if so


@fused
def _step(belief: Belief, a: Lanes, c: Lanes, law: tuple[Any, ...]) -> tuple[Belief, Lanes, Lanes]:
    """The belief at the next date; and this date's likelihood ratio, and the log of what was clipped from it."""
    (p, m, v), (theta, q, f, v0, hazard) = belief, law
    spread = 1.0 + a * v
    d = 1.0 / spread
    exponent = 0.5 * d * (c * (2.0 * m + v * c) - a * m * m)
    weight_on = p * d * sqrt(spread) * _exp(exponent)
    total = weight_on + (1.0 - p)
    stays = weight_on * (1.0 - hazard * (1.0 - theta))
    on = stays + (1.0 - p) * hazard * theta
    kept, moved = stays / on, f * (m + v * c) * d
    variance = kept * (f * f * v * d + q) + (1.0 - kept) * (v0 + kept * moved * moved)
    clipped = larger(exponent - LARGEST_EXPONENT, 0.0)
    return (on / total, kept * moved, variance), total, clipped


@inner
def smooth_lanes(
    precision: Floats,
    shift: Floats,
    sources: Lanes,
    prior: PathPrior,
    first: int,
    room: Floats,
    result: SmoothedPaths,
    targets: Lanes,
) -> None:
    """From these rows of the potentials to those of the result, with the prior's from `first` on."""
    theta, q = load_double(prior.share_on, first), load_double(prior.drift, first)
    v0, dates = prior.slab_variance, len(room)
    law = theta, q, sqrt(1.0 - q / v0), v0, prior.hazard
    inclusion, mean, variance = result
    for t in range(dates):
        store(gather(precision, sources, t), room, t, 0, 0)
        store(gather(shift, sources, t), room, t, 1, 0)
    # The two filters take turns, so that each runs while the other waits for its last result.
    belief = waiting = theta, 0.0 * q, 0.0 * q + v0
    for turn in range(2 * dates):
        t, place = (dates - 1 - (turn >> 1), 5) if turn & 1 else (turn >> 1, 2)
        store(belief[0], room, t, place, 0)
        store(belief[1], room, t, place + 1, 0)
        store(belief[2], room, t, place + 2, 0)
        a, c = load_double(room, t, 0, 0), load_double(room, t, 1, 0)
        belief, waiting = waiting, _step(belief, a, c, law)[0]
    for t in range(dates):
        p_f, m_f = load_double(room, t, 2, 0), load_double(room, t, 3, 0)
        p_b, m_b = load_double(room, t, 5, 0), load_double(room, t, 6, 0)
        w_f, w_b = 1.0 / load_double(room, t, 4, 0), 1.0 / load_double(room, t, 7, 0)
        both = w_f + w_b - 1.0 / v0
        v = 1.0 / (larger(both, 0.5 / v0) + load_double(room, t, 0, 0))
        h = m_f * w_f + m_b * w_b + load_double(room, t, 1, 0)
        odds = _exp(0.5 * (h * h * v - m_f * m_f * w_f - m_b * m_b * w_b))
        on = p_f * p_b * (1.0 - theta) * sqrt(v0 * v * w_f * w_b) * odds
        g = on / (on + (1.0 - p_f) * (1.0 - p_b) * theta)
        scatter(g, inclusion, targets, t)
        scatter(g * h * v, mean, targets, t)
        scatter(g * v * (1.0 + (1.0 - g) * h * h * v), variance, targets, t)


@inner
def evidence_of_lanes(
    precision: Floats,
    shift: Floats,
    sources: Lanes,
    prior: PathPrior,
    first: int,
    stride: int,
    evidence: Floats,
) -> None:
    """From these rows of the potentials, with the prior and the `evidence` from `first` on."""
    v0, dates = prior.slab_variance, precision.shape[1]
    theta, q = load_double(prior.share_on, first), load_double(prior.drift, first) * stride
    q = smaller(q, v0)
    law = theta, q, sqrt(1.0 - q / v0), v0, prior.hazard * stride
    zero, t = 0.0 * q, 0
    belief, logs = (theta, zero, zero + v0), zero
    while t < dates:
        product = zero + 1.0
        for _ in range(STEPS_PER_LOG):
            a, c, stop = zero, zero, t + stride
            while t < stop and t < dates:
                a += gather(precision, sources, t)
                c += gather(shift, sources, t)
                t += 1
            belief, ratio, clipped = _step(belief, a, c, law)
            product *= ratio
            logs += clipped
            if t == dates:
                break
        logs += log(product)
    store(logs, evidence, first)


@bare
def _smooth(
    precision: Floats,
    shift: Floats,
    rows: Ints,
    prior: PathPrior,
    room: Floats,
    result: SmoothedPaths,
) -> None:
    for first in range(0, len(rows), LANES):
        own = load_double(rows, first)
        smooth_lanes(precision, shift, own, prior, first, room, result, own)


@bare
def _evidence(
    precision: Floats, shift: Floats, rows: Ints, prior: PathPrior, stride: int, evidence: Floats
) -> None:
    for first in range(0, len(rows), LANES):
        evidence_of_lanes(
            precision, shift, load_double(rows, first), prior, first, stride, evidence
        )
