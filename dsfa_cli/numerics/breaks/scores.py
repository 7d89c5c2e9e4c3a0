"""The test for one more step in a coefficient: Andrews' sup-LM statistic, on bounded scores.

A date's score is g = psi(x) psi(e): the regressor and the residual, both standardised and clipped,
so that no crisis decides alone. With p the share of the information up to a date, the statistic is
the largest over dates of (sum of g so far - p sum of all g)^2 / (p (1 - p) variance of that sum).
The variance is a long-run one: the residuals need be neither white nor of steady size.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import kernel

# A step needs this many values on each side. The clipped scores of fewer could hardly pass.
LEAST_SIDE = 12
# The regressor is clipped at this many of its standard deviations.
LEVERAGE = 2.5
# Bartlett's window for the long-run variance is this times the square root of the values.
WINDOW = 1.0
# The variance of a clipped standard normal residual. The scores' is never taken to be less.
LEAST_DISPERSION = 0.78


class Candidate(NamedTuple):
    p_value: float
    date: int
    size: float  # of the step, roughly
    dispersion: float  # the scores' long-run variance over what the weights imply


@kernel
def best_step(x: Floats, weight: Floats, robust: Floats, residuals: Floats) -> Candidate:
    """Within one stretch of dates. `robust` is `weight` with the outliers weighed down."""
    dates, count, power = len(x), 0, 0.0
    for t in range(dates):
        count += weight[t] * x[t] != 0
        power += weight[t] * x[t] * x[t]
    if count < 2 * LEAST_SIDE:
        return Candidate(1.0, 0, 0.0, 1.0)
    limit = LEVERAGE * math.sqrt(power / count)
    scores, information = np.empty(dates), np.empty(dates)
    for t in range(dates):
        clipped = x[t] * min(1.0, limit / (abs(x[t]) * math.sqrt(weight[t]) + 1e-300))
        scores[t] = clipped * robust[t] * residuals[t]
        information[t] = clipped * clipped * weight[t]
    total, whole = scores.sum(), information.sum()
    best, date, first, last = 0.0, 0, 1.0, 0.0
    summed, share, seen, part = 0.0, 0.0, 0, 0.0
    for t in range(dates - 1):
        summed += scores[t]
        share += information[t] / whole
        seen += information[t] > 0
        if LEAST_SIDE <= seen <= count - LEAST_SIDE and 1e-6 < share < 1 - 1e-6:
            first, last = min(first, share), share
            height = (summed - share * total) ** 2 / (share * (1 - share) * whole)
            if height > best:
                best, date, part = height, t + 1, share
    if not date:
        return Candidate(1.0, 0, 0.0, 1.0)
    dispersion = _dispersion(scores, information, date, count)
    plain = scores * weight / (robust + 1e-300)
    size = abs(plain[date:].sum() / (1 - part) - plain[:date].sum() / part) / whole
    span = math.log(last * (1 - first) / (first * (1 - last)))
    return Candidate(sup_p_value(best / dispersion, span), date, size, dispersion)


@kernel
def _dispersion(scores: Floats, information: Floats, date: int, count: int) -> float:
    """The largest of several estimates, from the scores with the step at `date` taken out."""
    left = scores.copy()
    whole, sided = information.sum(), 0.0
    for own, weights in ((left[:date], information[:date]), (left[date:], information[date:])):
        slope = own.sum() / weights.sum()
        for t in range(len(own)):
            own[t] -= slope * weights[t]
        # The shorter side decides the statistic's variance, and may be the noisier.
        sided += (own * own).sum() / weights.sum() * (1 - weights.sum() / whole)
    window = int(WINDOW * math.sqrt(count))
    plain = moving = squares = 0.0
    for t in range(len(left) + window):
        if t < len(left):
            plain += left[t] * left[t]
            moving += left[t]
        if t >= window:
            moving -= left[t - window]
        squares += moving * moving
    persistence = max(squares / window / (plain + 1e-300), 1.0)
    return persistence * max(plain / whole, sided, LEAST_DISPERSION)


@kernel
def sup_p_value(statistic: float, span: float) -> float:
    """DeLong's tail of the largest squared Brownian bridge over p (1 - p).

    `span` is the range of log(p / (1 - p)) that was searched.
    """
    if statistic < 2:
        return 1.0
    density = math.sqrt(statistic / (2 * math.pi)) * math.exp(-statistic / 2)
    return min(density * ((1 - 1 / statistic) * span + 4 / statistic), 1.0)
