"""The autoregressive noise, and the weights that it gives to the data.

Q is the banded precision of one series' noise over all dates. A gap is carried as a value of the
noise, not of the series: it then says nothing of the factors, which mix freely even at a date with
no data at all.
"""

from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.shared.sparse_factors.model import SparseData, SparseModel, SparseState
from dsfa_cli.numerics.autoregression_draws import (
    add_multiple,
    draw_polynomial,
    fill_gaps,
    is_stationary,
    lagged_products,
    precision_entry,
    squared_shocks,
)
from dsfa_cli.numerics.jit import kernel


class NoisePrecision(NamedTuple):
    """All that the paths and the loadings need of Q.

    Q[t, t - lag], taken as zero unless both cells are seen, is constant over dates but beside gaps
    and at the end. Sums over dates therefore need only its steps from the date before.
    """

    weighted_data: Floats  # Q z at the cells seen, where z is the data with the noise in its gaps
    steps: Floats  # one for each row of `SparseData.changes`

    @classmethod
    def of(cls, data: SparseData, state: SparseState) -> Self:
        dynamics = state.noise_polynomial, state.noise_innovation
        return cls(
            _weighted_data(data.values, data.seen, state.noise, *dynamics),
            _precision_steps(data.changes, data.seen, *dynamics),
        )


def draw_noise(rng: np.random.Generator, model: SparseModel, state: SparseState) -> SparseState:
    """Each series' gaps, its AR coefficients and its innovation variance."""
    settings = model.settings
    noise = state.current_noise(model.data)
    polynomial = state.noise_polynomial.copy()
    variance = state.noise_innovation.copy()
    prior = (
        settings.noise_shape,
        settings.noise_scale,
        settings.noise_lag_variance,
        settings.initial_noise_variance,
    )
    _draw_in_place(rng, noise, model.data.seen, polynomial, variance, prior)
    return state._replace(noise=noise, noise_polynomial=polynomial, noise_innovation=variance)


@kernel
def _draw_in_place(
    rng: np.random.Generator,
    noise: Floats,
    seen: Bools,
    polynomial: Floats,
    variance: Floats,
    prior: tuple[float, float, float, float],
) -> None:
    """Coefficients that are not stationary are a rejected Metropolis proposal."""
    shape, scale, lag_variance, initial_variance = prior
    series, dates = noise.shape
    order = polynomial.shape[1] - 1
    products = np.empty((order + 1, order + 1))
    proposal = np.empty(order + 1)
    gaps = np.empty(dates, np.int64)
    normals = np.empty(dates)
    for i in range(series):
        count = 0
        for t in range(dates):
            if not seen[i, t]:
                gaps[count] = t
                normals[count] = rng.standard_normal()
                count += 1
        fill_gaps(polynomial[i], noise[i], gaps[:count], variance[i], initial_variance, normals)
        lagged_products(noise[i], order, False, products)
        for lag in range(order):
            normals[lag] = -rng.standard_normal()  # as the polynomial negates the coefficients
        draw_polynomial(products, variance[i], lag_variance, normals, proposal)
        if is_stationary(proposal):
            for lag in range(order + 1):
                polynomial[i, lag] = proposal[lag]
        squares = squared_shocks(polynomial[i], products)
        variance[i] = (scale + squares / 2) / rng.standard_gamma(shape + (dates - order) / 2)


@kernel
def _weighted_data(
    values: Floats, seen: Bools, noise: Floats, polynomial: Floats, variance: Floats
) -> Floats:
    series, dates = values.shape
    order = polynomial.shape[1] - 1
    weighted = np.zeros(values.shape)
    path = np.empty(dates)
    shocks = np.empty(dates - order)
    for i in range(series):
        for t in range(dates):
            path[t] = values[i, t] if seen[i, t] else noise[i, t]
        shocks.fill(0.0)
        for lag in range(order + 1):
            add_multiple(shocks, polynomial[i, lag], path[order - lag :])
        for lag in range(order + 1):
            weight = polynomial[i, lag] / variance[i]
            add_multiple(weighted[i, order - lag : dates - lag], weight, shocks)
        for t in range(dates):
            if not seen[i, t]:
                weighted[i, t] = 0.0
    return weighted


@kernel
def _precision_steps(changes: Ints, seen: Bools, polynomial: Floats, variance: Floats) -> Floats:
    steps = np.zeros(len(changes))
    dates = seen.shape[1]
    for row in range(len(changes)):
        i = changes[row, 0]
        lag = changes[row, 1]
        date = changes[row, 2]
        for t in range(max(date - 1, lag), date + 1):
            if seen[i, t] and seen[i, t - lag]:
                weight = precision_entry(polynomial[i], t, lag, dates, False) / variance[i]
                steps[row] += weight if t == date else -weight
    return steps
