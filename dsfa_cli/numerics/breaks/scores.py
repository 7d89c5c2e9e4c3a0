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

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import inner
from dsfa_cli.numerics.lanes import (
    WIDTH,
    absolute,
    element,
    fresh,
    full,
    load,
    put,
    smaller,
    sqrt,
    store,
    summed,
    where,
    within,
)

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


def room_for(dates: int) -> Floats:
    """For `best_step`: the scores, their information, and their running sums."""
    return np.empty((3, dates + 4 * math.ceil(WINDOW * math.sqrt(dates)) + WIDTH))


@inner
def best_step(
    x: Floats,
    cells: tuple[Floats, Floats, Floats],
    start: int,
    stop: int,
    episodes: bool,
    rate: float,
    room: Floats,
) -> Candidate:
    """Within one stretch of dates. It has a p-value of one if it cannot be below `rate`.

    `cells` are the weights, the same with the outliers weighed down, and the residuals.
    """
    weight, robust, residuals = cells
    none = Candidate(1.0, 0, 0, 0.0, 1.0)
    if stop - start < 2 * LEAST_SIDE:
        return none
    counts = powers = totals = wholes = full(0.0)
    for lane in range(start, stop, WIDTH):
        t = within(lane, stop)
        weighted = load(weight, t) * load(x, t) * fresh(lane, stop)
        counts += where(absolute(weighted) > 0, 1.0, 0.0)
        powers += weighted * load(x, t)
    count = summed(counts)
    if count < 2 * LEAST_SIDE:
        return none
    limit = LEVERAGE * math.sqrt(summed(powers) / count)
    for lane in range(start, stop, WIDTH):
        t = within(lane, stop)
        own, w = load(x, t), load(weight, t)
        own *= smaller(limit / (absolute(own) * sqrt(w) + 1e-300), 1.0)
        score, information = own * load(robust, t) * load(residuals, t), own * own * w
        store(score, room, 0, t)
        store(information, room, 1, t)
        totals += score * fresh(lane, stop)
        wholes += information * fresh(lane, stop)
    total, whole = summed(totals), summed(wholes)
    best, date, first, last = 0.0, 0, 1.0, 0.0
    running, share, seen = 0.0, 0.0, 0.0
    lowest = highest = 0.0, 0, 0.0, 0.0
    for t in range(start, stop - 1):
        running += element(room, 0, t)
        share += element(room, 1, t) * (1 / whole)
        seen += element(room, 1, t) > 0
        if LEAST_SIDE <= seen <= count - LEAST_SIDE and 1e-6 < share < 1 - 1e-6:
            first, last = first if last else share, share
            bridge = running - share * total
            height = bridge * bridge / (share * (1 - share) * whole)
            if height > best:
                best, date = height, t + 1
            if bridge < lowest[0]:
                lowest = bridge, t + 1, seen, share
            if bridge > highest[0]:
                highest = bridge, t + 1, seen, share
    if not date:
        return none
    p_value, until, dispersion = 1.0, stop, 1.0
    span = math.log(last * (1 - first) / (first * (1 - last)))
    if sup_p_value(best / LEAST_DISPERSION, span) < rate:
        dispersion = _dispersion(room, start, stop, date, stop, count, total, whole)
        p_value = sup_p_value(best / dispersion, span)
    inside, rise = abs(highest[3] - lowest[3]), highest[0] - lowest[0]
    long_enough = abs(highest[2] - lowest[2]) >= LEAST_SIDE and inside > 1e-6
    if episodes and lowest[1] and highest[1] and long_enough:
        height = rise * rise / (inside * (1 - inside) * whole)
        shortest = min(inside, LEAST_SIDE / count)
        if EPISODE_PRICE * episode_p_value(height / LEAST_DISPERSION, shortest) < min(
            p_value, rate
        ):
            ends = (lowest[1], highest[1]) if lowest[1] < highest[1] else (highest[1], lowest[1])
            its = _dispersion(room, start, stop, ends[0], ends[1], count, total, whole)
            rival = EPISODE_PRICE * episode_p_value(height / its, shortest)
            if rival < p_value:
                p_value, dispersion, (date, until) = rival, its, ends
    if p_value >= rate:
        return none
    during = outside = part = 0.0
    for t in range(start, stop):
        plain = element(room, 0, t) * element(weight, t) / (element(robust, t) + 1e-300)
        if date <= t < until:
            during += plain
            part += element(room, 1, t) * (1 / whole)
        else:
            outside += plain
    size = abs(during / part - outside / (1 - part)) / whole
    return Candidate(p_value, date, until if until < stop else 0, size, dispersion)


@inner
def _dispersion(
    room: Floats,
    start: int,
    stop: int,
    date: int,
    until: int,
    count: float,
    total: float,
    whole: float,
) -> float:
    """The largest of several estimates, from the scores with a slope for date..until and one for the rest."""
    dates, window = stop - start, np.int64(WINDOW * math.sqrt(count))
    during = part = 0.0
    for t in range(date, until):
        during += element(room, 0, t)
        part += element(room, 1, t)
    slope_during, slope_outside = during / part, (total - during) / (whole - part)
    for t in range(0, dates + 4 * window, WIDTH):
        store(full(0.0), room, 2, t)
    own = plain = running = 0.0
    for t in range(start, stop):
        inside = date <= t < until
        left = element(room, 0, t) - (slope_during if inside else slope_outside) * element(
            room, 1, t
        )
        plain += left * left
        own += left * left * inside
        running += left
        put(running, room, 2, 2 * window + t - start)
    # The shorter side decides the statistic's variance, and may be the noisier.
    share = part / whole
    sided = own / part * (1 - share) + (plain - own) / (whole - part) * share
    # Differences of neighbouring windows, which steps that are not yet found hardly inflate.
    squares, length = full(0.0), dates + 2 * window
    for lane in range(0, length, WIDTH):
        t = within(lane, length)
        change = load(room, 2, t + 2 * window) - 2 * load(room, 2, t + window) + load(room, 2, t)
        squares += change * change * fresh(lane, length)
    persistence = max(summed(squares) / (2 * window * plain + 1e-300), 1.0)
    return persistence * max(max(plain / whole, sided), LEAST_DISPERSION)


@inner
def sup_p_value(statistic: float, span: float) -> float:
    """DeLong's tail of the largest squared Brownian bridge over p (1 - p).

    `span` is the range of log(p / (1 - p)) that was searched.
    """
    if statistic < 2:
        return 1.0
    density = math.sqrt(statistic / (2 * math.pi)) * math.exp(-statistic / 2)
    return min(density * ((1 - 1 / statistic) * span + 4 / statistic), 1.0)


@inner
def episode_p_value(statistic: float, shortest: float) -> float:
    """Siegmund's tail of the same over all episodes with at least this share of the information."""
    if statistic < 4:
        return 1.0
    density = math.exp(-statistic / 2) / math.sqrt(2 * math.pi)
    lengths = 1 / shortest - 1 / (1 - shortest) + 2 * math.log(1 / shortest - 1)
    return min(0.5 * statistic**1.5 * density * max(lengths, 1.0), 1.0)
