"""The autoregressive noise, and the weights that it gives to the data.

Q is the banded precision of one series' noise over all dates. A gap is carried as a value of the
noise, not of the series: it then says nothing of the factors, which mix freely even at a date with
no data at all.
"""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.numerics.conditionals import draw_autoregression
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import draw_banded


@kernel
def _entry(transition: Floats, date: int, lag: int, dates: int) -> float:
    """Q[date, date - lag] for unit innovations, without the prior of the first values."""
    order, total = len(transition), 0.0
    for ahead in range(max(0, order - date), min(order - lag, dates - 1 - date) + 1):
        first = -transition[ahead - 1] if ahead else 1.0
        total += first * (-transition[ahead + lag - 1] if ahead + lag else 1.0)
    return total


@kernel
def _innovations(path: Floats, transition: Floats, out: Floats) -> None:
    """out[s] is the innovation of date s + order."""
    order = len(transition)
    for s in range(len(out)):
        out[s] = path[s + order]
    for lag in range(order):
        weight, earlier = transition[lag], path[order - 1 - lag :]
        for s in range(len(out)):
            out[s] -= weight * earlier[s]


@kernel
def _draw_gaps(
    rng: np.random.Generator,
    path: Floats,
    seen: Bools,
    transition: Floats,
    variance: float,
    initial_variance: float,
) -> None:
    order, dates = len(transition), len(path)
    gaps, count = np.empty(dates, np.int64), 0
    for t in range(dates):
        if not seen[t]:
            gaps[count] = t
            count += 1
    band, shift, normals = np.zeros((count, order + 1)), np.zeros(count), np.empty(count)
    for g in range(count):
        t, normals[g] = gaps[g], rng.standard_normal()
        for back in range(min(order, g) + 1):
            band[g, back] = _entry(transition, t, t - gaps[g - back], dates) / variance
        if t < order:
            band[g, 0] += 1 / initial_variance
        for s in range(max(0, t - order), min(dates, t + order + 1)):
            if seen[s]:
                shift[g] -= _entry(transition, max(s, t), abs(s - t), dates) * path[s] / variance
    drawn = draw_banded(band, shift, normals)
    for g in range(count):
        path[gaps[g]] = drawn[g]


@kernel
def draw_noise(
    rng: np.random.Generator,
    noise: Floats,
    seen: Bools,
    transition: Floats,
    variance: Floats,
    prior: tuple[float, float, float, float],
) -> None:
    """In place: each series' gaps, its AR coefficients and its innovation variance."""
    shape, scale, lag_variance, initial_variance = prior
    order = transition.shape[1]
    shocks, prior_mean = np.empty(noise.shape[1] - order), np.zeros(order)
    for i in range(len(noise)):
        _draw_gaps(rng, noise[i], seen[i], transition[i], variance[i], initial_variance)
        drawn = draw_autoregression(
            rng, noise[i], transition[i], variance[i], prior_mean, lag_variance
        )
        for lag in range(order):
            transition[i, lag] = drawn[lag]
        _innovations(noise[i], transition[i], shocks)
        squares = 0.0
        for shock in shocks:
            squares += shock * shock
        variance[i] = (scale + squares / 2) / rng.standard_gamma(shape + len(shocks) / 2)


@kernel
def weighted_data(
    values: Floats, seen: Bools, noise: Floats, transition: Floats, variance: Floats
) -> Floats:
    """Q z at the cells seen and zero elsewhere, where z is the data with the noise in its gaps."""
    dates, order = values.shape[1], transition.shape[1]
    weighted, path, shocks = np.zeros(values.shape), np.empty(dates), np.empty(dates - order)
    for i in range(len(values)):
        for t in range(dates):
            path[t] = values[i, t] if seen[i, t] else noise[i, t]
        _innovations(path, transition[i], shocks)
        for lag in range(order + 1):
            weight = (-transition[i, lag - 1] if lag else 1.0) / variance[i]
            row = weighted[i, order - lag :]
            for s in range(len(shocks)):
                row[s] += weight * shocks[s]
        for t in range(dates):
            if not seen[i, t]:
                weighted[i, t] = 0.0
    return weighted


@kernel
def precision_steps(changes: Ints, seen: Bools, transition: Floats, variance: Floats) -> Floats:
    """How much Q[t, t - lag], taken as zero unless both cells are seen, differs from the date before.

    It is constant but beside gaps and at the end, so sums over dates need only these changes.
    """
    steps, dates = np.zeros(len(changes)), seen.shape[1]
    for row in range(len(changes)):
        i, lag, date = changes[row, 0], changes[row, 1], changes[row, 2]
        for t in range(max(date - 1, lag), date + 1):
            if seen[i, t] and seen[i, t - lag]:
                weight = _entry(transition[i], t, lag, dates) / variance[i]
                steps[row] += weight if t == date else -weight
    return steps
