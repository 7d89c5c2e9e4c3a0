"""One-step-late EM for the mode of paths with Ročková and McAlinn's dynamic spike-and-slab prior.

b[t] is Laplace(lambda0) with probability 1 - theta[t], and else N(phi b[t-1], lambda1). theta[t] is
the probability that b[t-1] came from the slab's stationary law N(0, lambda1 / (1 - phi^2)), at
prior odds Theta. Data weigh a path by exp(-a[t] b[t]^2 / 2 + c[t] b[t]).
"""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import inlined, kernel

# The late term may take at most this share of an update's denominator, which must stay positive.
MOST_LATE_SHARE = 0.5
# Odds are certainty long before this, and two of them can be multiplied without overflow.
MOST_LOG_ODDS = 200.0


class DssPrior(NamedTuple):
    share_on: float  # Theta
    spike_rate: float  # lambda0
    step_variance: float  # lambda1
    reversion: float  # phi


def improve_paths(
    precision: Floats, shift: Floats, paths: Floats, prior: DssPrior
) -> tuple[Floats, Floats]:
    """One E-step and one pass over the dates. Returns the new paths and their slab probabilities."""
    paths = np.array(paths, order="C")
    slab = np.empty(paths.shape)
    _improve(precision, shift, paths, slab, tuple(map(float, prior)))
    return paths, slab


@inlined
def _slab_odds(b: float, mean: float, variance: float, rate: float) -> float:
    """N(b; mean, variance) over Laplace(b; rate)."""
    exponent = rate * abs(b) - 0.5 * (b - mean) ** 2 / variance
    return math.exp(min(exponent, MOST_LOG_ODDS)) * 2 / (rate * math.sqrt(2 * math.pi * variance))


@kernel
def _improve(a: Floats, c: Floats, b: Floats, p: Floats, prior: tuple[float, ...]) -> None:
    """Overwrites b, and p with the slab probabilities. All four are [paths, dates]."""
    Theta, rate, step, phi = prior
    paths, dates = b.shape
    stationary = step / (1 - phi * phi)
    theta = np.empty(dates)
    for i in range(paths):
        for t in range(dates):
            if t > 1 and b[i, t] == b[i, t - 1] == b[i, t - 2]:  # a run of zeros
                theta[t] = theta[t - 1]
                p[i, t] = p[i, t - 1]
                continue
            marginal = Theta / (1 - Theta) * _slab_odds(b[i, max(t - 1, 0)], 0.0, stationary, rate)
            odds = marginal * _slab_odds(b[i, t], phi * b[i, t - 1], step, rate) if t else marginal
            theta[t] = marginal / (1 + marginal)
            p[i, t] = odds / (1 + odds)
        for t in range(dates):
            shift = c[i, t]
            precision = a[i, t]
            late = 0.0
            if t == 0:
                precision += p[i, 0] / stationary
            else:
                shift += p[i, t] * phi * b[i, t - 1] / step
                precision += p[i, t] / step
            if t < dates - 1:
                shift += p[i, t + 1] * phi * b[i, t + 1] / step
                precision += p[i, t + 1] * phi * phi / step
                late = p[i, t + 1] - theta[t + 1]
            # A negative threshold pushes values outward, and makes factor models diverge.
            size = abs(shift) - rate * max(1 - p[i, t] - late, 0.0)
            precision = max(precision + late / stationary, (1 - MOST_LATE_SHARE) * precision)
            b[i, t] = math.copysign(size / precision, shift) if size > 0 and precision > 0 else 0.0
