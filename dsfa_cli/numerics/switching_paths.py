"""Smoothing of coefficient paths that drift and switch on and off.

A path b[t] is exactly zero while off. While on, b[t] = f b[t-1] + N(0, q) with f^2 = 1 - q/v0.
It enters with probability hazard * theta, drawing from N(0, v0), and leaves with probability
hazard * (1 - theta). Data weigh it by exp(-a[t] b[t]^2 / 2 + c[t] b[t]).

The filter carries the probability of being on and one Gaussian for the value if on, merging
"stayed on" with "just entered" by moments. The process is reversible, so the same filter runs
backward and the two predictions are combined.

Paths go through the kernels LANES at a time, side by side in memory, so that one vector
instruction serves several. A path's result does not depend on its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import inlined, kernel

LANES = 16
# Odds beyond exp(40) are certainty in double precision.
LARGEST_EXPONENT = 40.0
# This many normalisers, each within exp(+-LARGEST_EXPONENT), multiply without overflow.
STEPS_PER_LOG = 8

# Rows of the kernels' work array: a filter's state, its prior, and its running evidence.
_ON, _MEAN, _VAR, _THETA, _DRIFT, _DECAY, _PRODUCT, _LOG = (row * LANES for row in range(8))
_STATE = 3 * LANES
_WORK = 8 * LANES


class PathPrior(NamedTuple):
    share_on: Floats  # theta, [paths]
    drift: Floats  # q, [paths]
    slab_variance: float  # v0
    hazard: float


class SmoothedPaths(NamedTuple):
    inclusion: Floats  # [paths, dates]
    mean: Floats  # over on and off together
    variance: Floats


def smooth_paths(precision: Floats, shift: Floats, prior: PathPrior) -> SmoothedPaths:
    """Posterior moments of each path, given a = `precision` and c = `shift`, both [paths, dates]."""
    result = SmoothedPaths(*np.empty((3, *precision.shape)))
    _smooth(precision, shift, *prior, *result)
    return result


def path_evidence(precision: Floats, shift: Floats, prior: PathPrior, stride: int = 1) -> Floats:
    """Log of each path's marginal likelihood over that of a path that is zero throughout.

    With a `stride`, paths are taken to move only once in that many dates, which is as much cheaper.
    """
    evidence = np.empty(len(precision))
    drift = np.minimum(prior.drift * stride, prior.slab_variance)
    _evidence(
        precision,
        shift,
        prior.share_on,
        drift,
        prior.slab_variance,
        prior.hazard * stride,
        stride,
        evidence,
    )
    return evidence


def value_if_on(inclusion: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation given that a path is on, valid where that is the likelier."""
    inclusion = np.maximum(inclusion, 0.5)
    value = mean / inclusion
    return value, np.sqrt(np.maximum(variance / inclusion - (1 - inclusion) * value**2, 0.0))


def probability_ever_on(evidence: Floats, prior: PathPrior, dates: int) -> Floats:
    theta = prior.share_on
    log_never = np.log1p(-theta) + (dates - 1) * np.log1p(-prior.hazard * theta)
    return -np.expm1(np.minimum(log_never - evidence, 0.0))


@inlined
def _exp(x: float) -> float:
    """exp(x) to 1e-13 for |x| <= LARGEST_EXPONENT. A call to libm would not be vectorised."""
    r = x * (1 / 128)
    s = r * r
    low = (1 + r) + s * ((1 / 2 + r * (1 / 6)) + s * (1 / 24 + r * (1 / 120)))
    high = (1 / 720 + r * (1 / 5040)) + s * (
        (1 / 40320 + r * (1 / 362880)) + s * (1 / 3628800 + r * (1 / 39916800))
    )
    y = low + s * s * s * high
    for _ in range(7):
        y *= y
    return y


@inlined
def _clip(x: float) -> float:
    x = x if x < LARGEST_EXPONENT else LARGEST_EXPONENT
    return x if x > -LARGEST_EXPONENT else -LARGEST_EXPONENT


@kernel
def _filter(
    a: Floats,
    c: Floats,
    work: Floats,
    v0: float,
    hazard: float,
    backward: bool,
    predicted: Floats,
    first: int,
    last: int,
) -> None:
    """Take steps first..last of LANES filters, storing each date's state before its update."""
    dates = len(a)
    for step in range(first, last):
        t = dates - 1 - step if backward else step
        a_t, c_t, before = a[t], c[t], predicted[t]
        for i in range(_STATE):
            before[i] = work[i]
        for i in range(LANES):
            p, m, v = work[_ON + i], work[_MEAN + i], work[_VAR + i]
            theta, f = work[_THETA + i], work[_DECAY + i]
            d = 1.0 / (1.0 + a_t[i] * v)
            m1 = (m + v * c_t[i]) * d
            exponent = 0.5 * d * (c_t[i] * (2.0 * m + v * c_t[i]) - a_t[i] * m * m)
            clipped = _clip(exponent)
            weight_on = p * math.sqrt(d) * _exp(clipped)
            total = weight_on + (1.0 - p)
            work[_PRODUCT + i] *= total
            work[_LOG + i] += exponent - clipped if exponent > 0.0 else 0.0
            stays = weight_on * (1.0 - hazard * (1.0 - theta))
            enters = (1.0 - p) * hazard * theta
            kept = stays / (stays + enters)
            moved = f * m1
            work[_ON + i] = (stays + enters) / total
            work[_MEAN + i] = kept * moved
            work[_VAR + i] = kept * (f * f * v * d + work[_DRIFT + i]) + (1.0 - kept) * (
                v0 + kept * moved * moved
            )


@kernel
def _combine(
    a: Floats, c: Floats, work: Floats, v0: float, forward: Floats, backward: Floats
) -> None:
    """Overwrite `forward` with the posterior (inclusion, mean, variance) at each date."""
    for t in range(len(a)):
        a_t, c_t, ahead, behind = a[t], c[t], forward[t], backward[t]
        for i in range(LANES):
            p_f, m_f, w_f = ahead[_ON + i], ahead[_MEAN + i], 1.0 / ahead[_VAR + i]
            p_b, m_b, w_b = behind[_ON + i], behind[_MEAN + i], 1.0 / behind[_VAR + i]
            theta = work[_THETA + i]
            both = w_f + w_b - 1.0 / v0
            v = 1.0 / ((both if both > 0.5 / v0 else 0.5 / v0) + a_t[i])
            h = m_f * w_f + m_b * w_b + c_t[i]
            exponent = _clip(0.5 * (h * h * v - m_f * m_f * w_f - m_b * m_b * w_b))
            on = p_f * p_b * (1.0 - theta) * math.sqrt(v0 * v * w_f * w_b) * _exp(exponent)
            g = on / (on + (1.0 - p_f) * (1.0 - p_b) * theta)
            ahead[_ON + i] = g
            ahead[_MEAN + i] = g * h * v
            ahead[_VAR + i] = g * v * (1.0 + (1.0 - g) * h * h * v)


@kernel
def _interleave(rows: Floats, first: int, stride: int, lanes: Floats) -> None:
    """Lay rows first.. side by side, summed over each `stride` dates. Spare lanes repeat the last row."""
    for i in range(LANES):
        row = rows[min(first + i, len(rows) - 1)]
        if stride == 1:
            for t in range(len(row)):
                lanes[t, i] = row[t]
            continue
        for step in range(len(lanes)):
            total = 0.0
            for t in range(step * stride, min((step + 1) * stride, len(row))):
                total += row[np.uint64(t)]
            lanes[step, i] = total


@kernel
def _reset(work: Floats, theta: Floats, q: Floats, v0: float, first: int) -> None:
    for i in range(LANES):
        path = min(first + i, len(theta) - 1)
        work[_ON + i] = work[_THETA + i] = theta[path]
        work[_MEAN + i] = work[_LOG + i] = 0.0
        work[_VAR + i] = v0
        work[_DRIFT + i] = q[path]
        work[_DECAY + i] = math.sqrt(1.0 - q[path] / v0)
        work[_PRODUCT + i] = 1.0


@kernel
def _smooth(
    precision: Floats,
    shift: Floats,
    theta: Floats,
    q: Floats,
    v0: float,
    hazard: float,
    inclusion: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    paths, dates = precision.shape
    a, c = np.empty((dates, LANES)), np.empty((dates, LANES))
    forward, backward = np.empty((dates, _STATE)), np.empty((dates, _STATE))
    work = np.empty(_WORK)
    for first in range(0, paths, LANES):
        _interleave(precision, first, 1, a)
        _interleave(shift, first, 1, c)
        for reverse in (False, True):
            _reset(work, theta, q, v0, first)
            states = backward if reverse else forward
            _filter(a, c, work, v0, hazard, reverse, states, 0, dates)
        _combine(a, c, work, v0, forward, backward)
        for i in range(min(LANES, paths - first)):
            for t in range(dates):
                inclusion[first + i, t] = forward[t, _ON + i]
                mean[first + i, t] = forward[t, _MEAN + i]
                variance[first + i, t] = forward[t, _VAR + i]


@kernel
def _evidence(
    precision: Floats,
    shift: Floats,
    theta: Floats,
    q: Floats,
    v0: float,
    hazard: float,
    stride: int,
    evidence: Floats,
) -> None:
    paths, dates = len(precision), (precision.shape[1] + stride - 1) // stride
    a, c = np.empty((dates, LANES)), np.empty((dates, LANES))
    states = np.empty((dates, _STATE))
    work = np.empty(_WORK)
    for first in range(0, paths, LANES):
        _interleave(precision, first, stride, a)
        _interleave(shift, first, stride, c)
        _reset(work, theta, q, v0, first)
        for t in range(0, dates, STEPS_PER_LOG):
            last = min(t + STEPS_PER_LOG, dates)
            _filter(a, c, work, v0, hazard, False, states, t, last)
            for i in range(LANES):
                work[_LOG + i] += math.log(work[_PRODUCT + i])
                work[_PRODUCT + i] = 1.0
        for i in range(min(LANES, paths - first)):
            evidence[first + i] = work[_LOG + i]
