"""The test for one more step in a coefficient: Andrews' sup-LM statistic, on bounded scores.

A date's score is g = psi(x) psi(e): the regressor and the residual, both standardised and clipped,
so that no crisis decides alone. With p the share of the information up to a date, the statistic is
the largest over dates of (sum of g so far - p sum of all g)^2 / (p (1 - p) variance of that sum).
The variance is a long-run one: the residuals need be neither white nor of steady size.

A step and its reversal hide each other from that statistic, and inflate its variance. So the dates
between the lowest and the highest of those sums are tested against the rest as well.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.jit import kernel

# A step needs this many values on each side. The clipped scores of fewer could hardly pass.
LEAST_SIDE = 12
# The regressor is clipped at this many of its standard deviations.
LEVERAGE = 2.5
# The window of the long-run variance is this times the square root of the values.
WINDOW = 1.0
# The variance of a clipped standard normal residual. The scores' is never taken to be less.
LEAST_DISPERSION = 0.78
# An episode's p-value is multiplied by this, so that the second test adds little to the error rate.
EPISODE_PRICE = 10.0


class Candidate(NamedTuple):
    p_value: float
    date: int
    until: int  # where the coefficient steps back, or 0 if it does not
    size: float  # of the step, roughly
    dispersion: float  # the scores' long-run variance over what the weights imply


@kernel
def best_steps(
    x: Floats,
    stretches: Ints,
    weight: Floats,
    robust: Floats,
    residuals: Floats,
    episodes: bool,
    found: Floats,
) -> None:
    """Fill a row of `found` with the `Candidate` of each stretch, which is a regressor, a start and a stop."""
    for n in range(len(found)):
        k, start, stop = stretches[n, 0], stretches[n, 1], stretches[n, 2]
        own = best_step(
            x[k, start:stop],
            weight[start:stop],
            robust[start:stop],
            residuals[start:stop],
            episodes,
        )
        found[n, 0], found[n, 1], found[n, 2], found[n, 3], found[n, 4] = own


@kernel
def best_step(
    x: Floats, weight: Floats, robust: Floats, residuals: Floats, episodes: bool
) -> Candidate:
    """Within one stretch of dates. `robust` is `weight` with the outliers weighed down."""
    dates, count, power = len(x), 0, 0.0
    for t in range(dates):
        count += weight[t] * x[t] != 0
        power += weight[t] * x[t] * x[t]
    if count < 2 * LEAST_SIDE:
        return Candidate(1.0, 0, 0, 0.0, 1.0)
    limit = LEVERAGE * math.sqrt(power / count)
    scores, information = np.empty(dates), np.empty(dates)
    total = whole = 0.0
    for t in range(dates):
        clipped = x[t] * min(1.0, limit / (abs(x[t]) * math.sqrt(weight[t]) + 1e-300))
        scores[t] = clipped * robust[t] * residuals[t]
        information[t] = clipped * clipped * weight[t]
        total += scores[t]
        whole += information[t]
    best, date, first, last = 0.0, 0, 1.0, 0.0
    summed, share, seen = 0.0, 0.0, 0
    lowest, highest = (0.0, 0, 0, 0.0), (0.0, 0, 0, 0.0)
    for t in range(dates - 1):
        summed += scores[t]
        share += information[t] / whole
        seen += information[t] > 0
        if LEAST_SIDE <= seen <= count - LEAST_SIDE and 1e-6 < share < 1 - 1e-6:
            first, last = min(first, share), share
            bridge = summed - share * total
            height = bridge**2 / (share * (1 - share) * whole)
            if height > best:
                best, date = height, t + 1
            if bridge < lowest[0]:
                lowest = bridge, t + 1, seen, share
            if bridge > highest[0]:
                highest = bridge, t + 1, seen, share
    if not date:
        return Candidate(1.0, 0, 0, 0.0, 1.0)
    dispersion, until = _dispersion(scores, information, date, dates, count), dates
    span = math.log(last * (1 - first) / (first * (1 - last)))
    p_value = sup_p_value(best / dispersion, span)
    inside = abs(highest[3] - lowest[3])
    long_enough = abs(highest[2] - lowest[2]) >= LEAST_SIDE and inside > 1e-6
    if episodes and lowest[1] and highest[1] and long_enough:
        height = (highest[0] - lowest[0]) ** 2 / (inside * (1 - inside) * whole)
        shortest = min(inside, LEAST_SIDE / count)
        if EPISODE_PRICE * episode_p_value(height / LEAST_DISPERSION, shortest) < p_value:
            start, stop = min(lowest[1], highest[1]), max(lowest[1], highest[1])
            own = _dispersion(scores, information, start, stop, count)
            rival = EPISODE_PRICE * episode_p_value(height / own, shortest)
            if rival < p_value:
                p_value = rival
                date, until, dispersion = start, stop, own
    within = outside = part = 0.0
    for t in range(dates):
        plain = scores[t] * weight[t] / (robust[t] + 1e-300)
        if date <= t < until:
            within += plain
            part += information[t] / whole
        else:
            outside += plain
    size = abs(within / part - outside / (1 - part)) / whole
    return Candidate(p_value, date, until % dates, size, dispersion)


@kernel
def _dispersion(scores: Floats, information: Floats, start: int, stop: int, count: int) -> float:
    """The largest of several estimates, from the scores with a slope for these dates and the rest."""
    dates, window = len(scores), int(WINDOW * math.sqrt(count))
    total = whole = within = part = 0.0
    for t in range(dates):
        total += scores[t]
        whole += information[t]
    for t in range(start, stop):
        within += scores[t]
        part += information[t]
    sums = np.zeros(dates + 4 * window)
    slope_within, slope_outside = within / part, (total - within) / (whole - part)
    inner = plain = summed = 0.0
    for t in range(dates):
        inside = start <= t < stop
        left = scores[t] - (slope_within if inside else slope_outside) * information[t]
        plain += left * left
        inner += left * left * inside
        summed += left
        sums[2 * window + t] = summed
    # The shorter side decides the statistic's variance, and may be the noisier.
    share = part / whole
    sided = inner / part * (1 - share) + (plain - inner) / (whole - part) * share
    # Differences of neighbouring windows, which steps that are not yet found hardly inflate.
    squares = 0.0
    middle, later = sums[window:], sums[2 * window :]
    for t in range(len(later)):
        difference = later[t] - 2 * middle[t] + sums[t]
        squares += difference * difference
    persistence = max(squares / (2 * window * plain + 1e-300), 1.0)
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


@kernel
def episode_p_value(statistic: float, shortest: float) -> float:
    """Siegmund's tail of the same over all episodes with at least this share of the information."""
    if statistic < 4:
        return 1.0
    density = math.exp(-statistic / 2) / math.sqrt(2 * math.pi)
    lengths = 1 / shortest - 1 / (1 - shortest) + 2 * math.log(1 / shortest - 1)
    return min(0.5 * statistic**1.5 * density * max(lengths, 1.0), 1.0)
