"""The full conditionals."""

import math

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS, Posterior, Prior, Ragged, StaticState
from dsfa_cli.numerics.conditionals import draw_spike_slab
from dsfa_cli.numerics.jit import inlined, kernel
from dsfa_cli.numerics.linalg import factorise_small, solve_lower_small, solve_upper_small

# Steps in a log variance range from 1 down to exp(-this), to suit flat and sharp posteriors alike.
STEP_RANGE = 2.0


@inlined
def _without_gaps(
    whole: Floats, left: Floats, right: Floats, gaps: Ragged, which: int, out: Floats
) -> None:
    """`whole` is left right', of two [factors, n] arrays. Take out the terms of one list of gaps."""
    for j in range(len(out)):
        for k in range(len(out)):
            out[j, k] = whole[j, k]
    for at in range(gaps.edges[which], gaps.edges[which + 1]):
        gap = gaps.items[at]
        for j in range(len(out)):
            for k in range(len(out)):
                out[j, k] -= left[j, gap] * right[k, gap]


@kernel
def _factor_root(
    gaps: Ragged, pattern: int, whole: Floats, weighted: Floats, loadings: Floats, root: Floats
) -> None:
    """Factorise I + loadings' noise^-1 loadings over the series that the pattern has."""
    _without_gaps(whole, weighted, loadings.T, gaps, pattern, root)
    for j in range(len(root)):
        root[j, j] += 1.0
    factorise_small(root, len(root))


@kernel
def _step_noise(
    rng: np.random.Generator,
    posterior: Posterior,
    state: StaticState,
    series: int,
    weighted: Floats,
    shift: Floats,
) -> float:
    """Propose a variance for one series, with the factors integrated out; return it if accepted.

    Given the factors, a variance near zero can hardly move, because they copy its series.
    `weighted` and `shift` leave the series out, and so predict it from the others.
    """
    data, prior, power = posterior
    loadings, _, noise = state
    edges, dates = data.pattern_dates
    values = data.values
    count = len(shift)
    old = noise[series]
    step = rng.standard_normal() * math.exp(-STEP_RANGE * rng.random())
    new = old * math.exp(step)
    log_ratio = -(prior.noise_shape + power * data.counts[series] / 2) * step
    log_ratio -= prior.noise_rate * (1 / new - 1 / old)
    whole = np.dot(weighted, loadings)
    root = np.empty((count, count))
    coefficients = np.empty(count)
    for pattern in range(len(edges) - 1):
        first = edges[pattern]
        last = edges[pattern + 1]
        if not data.observed[series, dates[first]]:
            continue
        _factor_root(data.pattern_gaps, pattern, whole, weighted, loadings, root)
        for j in range(count):
            coefficients[j] = loadings[series, j]
        solve_lower_small(root, coefficients, count)
        spread = squares = 0.0
        for j in range(count):
            spread += power * coefficients[j] * coefficients[j]
        solve_upper_small(root, coefficients, count)
        for at in range(first, last):
            error = values[series, dates[at]]
            for j in range(count):
                error -= coefficients[j] * shift[j, dates[at]]
            squares += error * error
        log_ratio -= (last - first) / 2 * math.log((1 + spread / new) / (1 + spread / old))
        log_ratio -= power * squares / 2 * (1 / (new + spread) - 1 / (old + spread))
    # The series was picked in proportion to its precision, which the step would change.
    others = 0.0
    for i in range(len(loadings)):
        others += (i != series) / noise[i]
    log_ratio += math.log((1 + others * old) / (1 + others * new))
    return new if -rng.standard_exponential() < log_ratio else old


@kernel
def _pick_precise(rng: np.random.Generator, noise_variance: Floats) -> int:
    """A series, with probability proportional to its precision."""
    total = 0.0
    for variance in noise_variance:
        total += 1 / variance
    total *= rng.random()
    for i in range(len(noise_variance)):
        total -= 1 / noise_variance[i]
        if total <= 0:
            return i
    return len(noise_variance) - 1


@kernel
def draw_factors(rng: np.random.Generator, posterior: Posterior, state: StaticState) -> None:
    """One noise variance without regard to the factors, and then the factors."""
    data, _, power = posterior
    loadings, factors, noise = state
    series, count = loadings.shape
    picked = _pick_precise(rng, noise)
    weighted = np.empty((count, series))
    for i in range(series):
        for j in range(count):
            weighted[j, i] = (i != picked) * power / noise[i] * loadings[i, j]
    shift = np.dot(weighted, data.values)
    noise[picked] = _step_noise(rng, posterior, state, picked, weighted, shift)
    for j in range(count):
        weighted[j, picked] = power / noise[picked] * loadings[picked, j]
    whole = np.dot(weighted, loadings)
    root = np.empty((count, count))
    draw = np.empty(count)
    edges, dates = data.pattern_dates
    values = data.values
    for pattern in range(len(edges) - 1):
        _factor_root(data.pattern_gaps, pattern, whole, weighted, loadings, root)
        for at in range(edges[pattern], edges[pattern + 1]):
            t = dates[at]
            for j in range(count):
                draw[j] = shift[j, t] + weighted[j, picked] * values[picked, t]
            solve_lower_small(root, draw, count)
            for j in range(count):
                draw[j] += rng.standard_normal()
            solve_upper_small(root, draw, count)
            for j in range(count):
                factors[j, t] = draw[j]


@kernel
def normal_above(rng: np.random.Generator, bound: float) -> float:
    """A standard normal above `bound`; in the tail, by Robert's exponential proposal."""
    while bound <= 0:
        value = rng.standard_normal()
        if value > bound:
            return value
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        value = bound + rng.standard_exponential() / rate
        # Written so that NaN ends the loop.
        if not rng.standard_exponential() < (value - rate) ** 2 / 2:
            return value


@inlined
def _row_conditional(
    prior: Prior,
    i: int,
    gram: Floats,
    cross: Floats,
    weight: float,
    precision: Floats,
    shift: Floats,
) -> None:
    """Fill the precision and the shift of the loadings that the triangle leaves free in row i."""
    for j in range(min(i + 1, len(gram))):
        shift[j] = prior.loading_precision * prior.loading_mean + weight * cross[i, j]
        for k in range(j + 1):
            precision[j, k] = weight * gram[j, k]
        precision[j, j] += prior.loading_precision


@inlined
def _draw_lower_row(
    rng: np.random.Generator, i: int, precision: Floats, shift: Floats, loadings: Floats
) -> None:
    """The diagonal loading comes last in its row, so it alone depends on the last normal."""
    size = min(i + 1, len(shift))
    factorise_small(precision, size)
    solve_lower_small(precision, shift, size)
    for j in range(size):
        shift[j] += normal_above(rng, -shift[j]) if j == i else rng.standard_normal()
    solve_upper_small(precision, shift, size)
    for j in range(size):
        loadings[i, j] = shift[j]


@kernel
def first_loading(loadings: Floats, column: int, start: int) -> int:
    """The first series from `start` on that loads on the column."""
    while start < len(loadings) and loadings[start, column] == 0:
        start += 1
    return start


@kernel
def _inclusion_odds(
    prior: Prior, loadings: Floats, i: int, j: int, pivots: Ints, others: int
) -> float:
    """Prior log odds that a loading is not zero, given the `others` in its column that are not.

    They are infinite where the alternative would leave two columns with one pivot, or one too thin.
    """
    if others < LEAST_LOADINGS:
        return math.inf
    if i <= pivots[j]:
        moved = i if i < pivots[j] else first_loading(loadings, j, i + 1)
        for pivot in pivots:
            if pivot == moved:
                return -math.inf if moved == i else math.inf
    return math.log((prior.inclusion_a + others) / (prior.inclusion_b + len(loadings) - 1 - others))


@kernel
def draw_loadings(rng: np.random.Generator, posterior: Posterior, state: StaticState) -> Floats:
    """Draw every row, and return each series' sum of squared residuals."""
    data, prior, power = posterior
    loadings, factors, noise = state
    series, count = loadings.shape
    whole = np.dot(factors, factors.T)
    cross = np.dot(data.values, factors.T)
    gram = np.empty((count, count))
    row_precision = np.empty((count, count))
    row_shift = np.empty(count)
    squares = np.empty(series)
    pivots = np.empty(count, np.int64)
    sizes = np.empty(count, np.int64)
    for j in range(count):
        pivots[j] = series
        sizes[j] = 0
        for i in range(series - 1, -1, -1):
            if loadings[i, j] != 0:
                pivots[j] = i
                sizes[j] = sizes[j] + 1
    for i in range(series):
        weight = power / noise[i]
        _without_gaps(whole, factors, factors, data.series_gaps, i, gram)
        if prior.generalized:
            for j in range(count):
                others = sizes[j] - (loadings[i, j] != 0)
                shift = cross[i, j]
                for k in range(count):
                    shift -= (k != j) * gram[j, k] * loadings[i, k]
                odds = _inclusion_odds(prior, loadings, i, j, pivots, others)
                loadings[i, j] = draw_spike_slab(
                    rng, weight * gram[j, j], weight * shift, 1 / prior.loading_precision, odds
                )
                sizes[j] = others + (loadings[i, j] != 0)
                pivots[j] = first_loading(loadings, j, min(i, pivots[j]))
        else:
            _row_conditional(prior, i, gram, cross, weight, row_precision, row_shift)
            _draw_lower_row(rng, i, row_precision, row_shift, loadings)
        total = data.squares[i]
        for j in range(count):
            total -= 2 * loadings[i, j] * cross[i, j]
            for k in range(count):
                total += loadings[i, j] * gram[j, k] * loadings[i, k]
        squares[i] = max(total, 0.0)
    return squares


@kernel
def draw_noise(
    rng: np.random.Generator, posterior: Posterior, squares: Floats, noise_variance: Floats
) -> float:
    """Draw the variances, and return the log likelihood given the factors."""
    data, prior, power = posterior
    counts = data.counts
    total = 0.0
    for i in range(len(counts)):
        rate = prior.noise_rate + power * squares[i] / 2
        variance = rate / rng.standard_gamma(prior.noise_shape + power * counts[i] / 2)
        total -= counts[i] * math.log(2 * math.pi * variance) + squares[i] / variance
        noise_variance[i] = variance
    return total / 2
