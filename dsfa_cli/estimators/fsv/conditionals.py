"""The loadings, their normal-gamma variances and the factors, given the log-variances."""

import math

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.fsv.model import State
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.numerics.jit import inlined, kernel

# The log of a loading's variance has about this spread given the loading.
LOG_VARIANCE_WIDTH = 3.0


def _products(columns: Floats) -> Floats:
    """Of each pair of columns, [pairs, rows], in the order (0, 0), (1, 0), (1, 1), (2, 0)..."""
    rows = np.ascontiguousarray(columns.T)
    products = np.empty((len(rows) * (len(rows) + 1) // 2, len(columns)))
    for k, row in enumerate(rows):
        np.multiply(row, rows[: k + 1], out=products[k * (k + 1) // 2 :][: k + 1])
    return products


def draw_factors(rng: np.random.Generator, state: State, weight: Floats, weighted: Floats) -> None:
    """`weight` is exp(-h), zero in gaps, and `weighted` the data times it: both [dates, paths]."""
    loadings = state.path_loadings()
    shift = loadings.T @ weighted.T
    _regressions(rng, _products(loadings) @ weight.T, shift)
    state.factors = np.ascontiguousarray(shift.T)


def draw_loadings(
    rng: np.random.Generator,
    state: State,
    weight: Floats,
    weighted: Floats,
    free: Bools,
    settings: Settings,
) -> None:
    series, count = free.shape
    row, column = np.nonzero(np.tri(count))
    precision = (_products(state.factors) @ weight)[:, :series] * (free[:, row] & free[:, column]).T
    shift = np.ascontiguousarray((state.factors.T @ weighted)[:, :series] * free.T)
    if settings.prior == "normal-gamma":
        gram = np.empty((series, count, count))
        gram[:, row, column] = gram[:, column, row] = precision.T
        draw_shrinkage(rng, state, free, settings)
        _switch(rng, state, gram, shift.T, free, settings.shrinkage_a)
    precision[row == column] += 1 / state.prior_variance.T
    _regressions(rng, np.ascontiguousarray(precision), shift)
    state.loadings = np.ascontiguousarray(np.where(free, shift.T, 0.0))


def draw_shrinkage(rng: np.random.Generator, state: State, free: Bools, settings: Settings) -> None:
    """Each row's lambda^2, which is gamma, then each tau^2, which is generalised inverse Gaussian."""
    a, variance = settings.shrinkage_a, state.prior_variance
    rate = settings.shrinkage_d + a / 2 * (variance * free).sum(axis=1)
    state.shrinkage = rng.gamma(settings.shrinkage_c + a * free.sum(axis=1), 1 / rate)
    rising = (a / 2 * state.shrinkage[:, None] * variance)[free]
    falling = (state.loadings**2 / (2 * variance))[free]
    power, zero = np.full(len(rising), a - 0.5), np.zeros(len(rising))
    variance[free] *= np.exp(
        slice_steps(rng, power, rising, falling, zero, zero + LOG_VARIANCE_WIDTH)
    )


def _switch(
    rng: np.random.Generator, state: State, gram: Floats, shift: Floats, free: Bools, a: float
) -> None:
    """Propose each tau^2 from its prior with the loading integrated out, then redraw the loading.

    Without this, a tiny loading and its tiny variance hold each other down for hundreds of sweeps.
    """
    for k, open_rows in enumerate(free.T):
        state.loadings[:, k] = 0.0
        precision, pull = gram[:, k, k], shift[:, k] - (gram[:, k] * state.loadings).sum(axis=1)
        both = np.array([state.prior_variance[:, k], rng.gamma(a, 2 / (a * state.shrinkage))])
        posterior = both / (1 + both * precision)
        height = 0.5 * (pull**2 * posterior - np.log1p(both * precision))
        taken = open_rows & (height[1] - height[0] > -rng.standard_exponential(len(free)))
        state.prior_variance[taken, k] = both[1, taken]
        variance = np.where(taken, posterior[1], posterior[0]) * open_rows
        state.loadings[:, k] = variance * pull + np.sqrt(variance) * rng.standard_normal(len(free))


@kernel
def _regressions(rng: np.random.Generator, lower: Floats, shift: Floats) -> None:
    """Overwrite each column of `shift` with a draw from N(P^-1 shift, P^-1).

    `lower` holds each P as `_products` orders it, and is left holding its Cholesky factor. The
    systems are small and many, so the innermost loops run across them.
    """
    count, systems = shift.shape
    for i in range(count):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            other = j * (j + 1) // 2
            for k in range(j):
                _subtract(lower[row + j], lower[row + k], lower[other + k])
            if j < i:
                _divide(lower[row + j], lower[other + j])
                _subtract(shift[i], lower[row + j], shift[j])
        for n in range(systems):
            lower[row + i, n] = math.sqrt(lower[row + i, n])
        _divide(shift[i], lower[row + i])
    for i in range(count):
        for n in range(systems):
            shift[i, n] += rng.standard_normal()
    for i in range(count - 1, -1, -1):
        row = i * (i + 1) // 2
        _divide(shift[i], lower[row + i])
        for j in range(i):
            _subtract(shift[j], lower[row + j], shift[i])


@kernel
def _subtract(values: Floats, first: Floats, second: Floats) -> None:
    for n in range(len(values)):
        values[n] -= first[n] * second[n]


@kernel
def _divide(values: Floats, by: Floats) -> None:
    for n in range(len(values)):
        values[n] /= by[n]


@inlined
def _height(x: float, shape: tuple[float, float, float, float]) -> float:
    power, rising, falling, curvature = shape
    return x * (power - 0.5 * curvature * x) - rising * math.expm1(x) - falling * math.expm1(-x)


@kernel
def slice_steps(
    rng: np.random.Generator,
    power: Floats,
    rising: Floats,
    falling: Floats,
    curvature: Floats,
    width: Floats,
) -> Floats:
    """Neal's slice sampler, one step from x = 0 under each of the concave log densities

    power x - rising e^x - falling e^-x - curvature x^2 / 2.
    """
    steps = np.zeros(len(power))
    for n in range(len(power)):
        shape = (power[n], rising[n], falling[n], curvature[n])
        floor, left = -rng.standard_exponential(), -width[n] * rng.random()
        right = left + width[n]
        while _height(left, shape) > floor:
            left -= width[n]
        while _height(right, shape) > floor:
            right += width[n]
        while left < right:
            x = left + (right - left) * rng.random()
            if _height(x, shape) >= floor:
                steps[n] = x
                break
            left, right = (x, right) if x < 0 else (left, x)
    return steps
