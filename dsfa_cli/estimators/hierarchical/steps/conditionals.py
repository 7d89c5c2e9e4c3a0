"""The Gibbs steps, all in place. Q is the precision of a row's own term, for unit shocks."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.hierarchical.model import HierarchyState, Layout, Prior, own_term
from dsfa_cli.numerics.autoregression_draws import (
    add_multiple,
    draw_polynomial,
    fill_gaps,
    lagged_products,
    squared_shocks,
    stationary_terms,
    times_precision,
)
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import dot, draw_banded


@kernel
def _add_precision(
    steps: Floats, polynomial: Floats, weight: float, span: tuple[int, int], lags: tuple[int, int]
) -> None:
    """Add weight Q, between two paths at these lags, to a band that is held as its changes from date to date."""
    for i in range(len(polynomial)):
        for j in range(len(polynomial)):
            distance = i - lags[0] - j + lags[1]
            first = max(span[0] + i - lags[0], distance)
            last = span[1] - j - lags[0]
            if distance >= 0 and last > first:
                amount = weight * polynomial[i] * polynomial[j]
                steps[distance, first] += amount
                steps[distance, last] -= amount


@kernel
def _draw_node(steps: Floats, shift: Floats, normals: Floats, paths: Floats) -> None:
    """Draw `paths` [factors, dates], from a precision in blocks of `steps` and a shift of the same shape."""
    count, dates = paths.shape
    orders = steps.shape[2]
    band = np.zeros((dates * count, orders * count))
    by_date = np.empty(dates * count)
    for a in range(count):
        for t in range(dates):
            by_date[t * count + a] = shift[a, t]
        for distance in range(orders):
            for b in range(count if distance else a + 1):
                total = 0.0
                for t in range(distance, dates):
                    total += steps[a, b, distance, t]
                    band[t * count + a, distance * count + a - b] = total
    drawn = draw_banded(band, by_date, normals)
    for a in range(count):
        for t in range(dates):
            paths[a, t] = drawn[t * count + a]


@kernel
def draw_paths(layout: Layout, state: HierarchyState, normals: Floats) -> None:
    """Each node's factors, given its members below and its parent above, from the bottom up."""
    values = state.values
    loadings = state.loadings
    variance = state.variance
    dates = values.shape[1]
    orders = state.polynomial.shape[1] + layout.loading_lags.max()
    above = np.empty(dates)
    weighted = np.empty(dates)
    for node in range(len(layout.edges) - 2, -1, -1):
        start = layout.edges[node]
        stop = layout.edges[node + 1]
        count = stop - start
        steps = np.zeros((count, count, orders, dates + 1))
        shift = np.zeros((count, dates))
        for row in range(start, len(values)):
            if row >= stop and layout.parent[row] != start:
                continue
            first = layout.first[row]
            last = layout.last[row]
            polynomial = state.polynomial[row, : layout.lags[row] + 1]
            if row < stop:
                a = row - start
                own_term(layout, state, row, layout.width[row], above)
                for t in range(dates):
                    above[t] = values[row, t] - above[t]
                times_precision(polynomial, above, variance[row], shift[a])
                _add_precision(steps[a, a], polynomial, 1 / variance[row], (first, last), (0, 0))
                continue
            times_precision(polynomial, values[row, first:last], variance[row], weighted)
            for lag in range(layout.loading_lags[row] + 1):
                begin = max(first, lag)
                for a in range(count):
                    loading = loadings[row, lag * layout.widest + a]
                    add_multiple(
                        shift[a, begin - lag : max(last, begin) - lag],
                        loading,
                        weighted[begin - first :],
                    )
                    for other in range(layout.loading_lags[row] + 1):
                        for b in range(count):
                            weight = (
                                loading * loadings[row, other * layout.widest + b] / variance[row]
                            )
                            _add_precision(
                                steps[a, b], polynomial, weight, (first, last), (lag, other)
                            )
        _draw_node(steps, shift, normals[start * dates : stop * dates], values[start:stop])


@kernel
def draw_loadings(layout: Layout, state: HierarchyState, prior: Prior, normals: Floats) -> None:
    """A regression of each row on its node's factors. `normals` is shaped as the loadings."""
    values = state.values
    dates = values.shape[1]
    weighted = np.empty(dates)
    shift = np.empty(state.loadings.shape[1])
    # Each factor after some zeros, so that a lag is an earlier start.
    most = layout.loading_lags.max()
    padded = np.zeros((layout.edges[-1], most + dates))
    for k in range(len(padded)):
        add_multiple(padded[k, most:], 1.0, values[k])
    for row in range(len(values)):
        free = layout.free[row]
        size = free * (layout.loading_lags[row] + 1)
        parent = layout.parent[row]
        first = layout.first[row]
        last = layout.last[row]
        polynomial = state.polynomial[row, : layout.lags[row] + 1]
        band = np.zeros((size, size))
        for a in range(size):
            path = padded[parent + a % free, most - a // free :]
            times_precision(polynomial, path[first:last], state.variance[row], weighted)
            shift[a] = dot(values[row, first:last], weighted)
            if free < layout.width[row]:
                shift[a] -= dot(values[parent + free, first:last], weighted)
            for b in range(a + 1):
                band[a, a - b] = dot(
                    padded[parent + b % free, most - b // free :][first:last], weighted
                )
            band[a, 0] += 1 / prior.loading_variance
        drawn = draw_banded(band, shift[:size], normals[row])
        for a in range(size):
            state.loadings[row, a // free * layout.widest + a % free] = drawn[a]


@kernel
def draw_dynamics(
    rng: np.random.Generator, layout: Layout, state: HierarchyState, prior: Prior
) -> None:
    """Each own term's AR coefficients, and then the variance of its shocks.

    The exponent of the exact likelihood is quadratic in the coefficients, and gives a normal
    proposal. Metropolis accepts it by what is left, the determinant, and only if it is stationary.
    """
    orders = state.polynomial.shape[1]
    own = np.empty(state.values.shape[1])
    products = np.empty((orders, orders))
    proposal = np.empty(orders)
    work = np.empty(orders)
    normals = np.empty(orders)
    for row in range(len(state.values)):
        first = layout.first[row]
        last = layout.last[row]
        lags = layout.lags[row]
        polynomial = state.polynomial[row, : lags + 1]
        variance = state.variance[row]
        own_term(layout, state, row, layout.width[row], own)
        lagged_products(own[first:last], lags, True, products)
        for i in range(lags):
            normals[i] = rng.standard_normal()
        draw_polynomial(products, variance, prior.ar_variance, normals, proposal[: lags + 1])
        before, variance_ratio = stationary_terms(polynomial, work)
        after, proposed_ratio = stationary_terms(proposal[: lags + 1], work)
        if 2 * math.log(rng.random()) < after - before:
            variance_ratio = proposed_ratio
            for i in range(lags + 1):
                polynomial[i] = proposal[i]
        if row >= prior.fixed_rows:
            squares = prior.freedom * prior.scale + squared_shocks(polynomial, products)
            shape = (prior.freedom + last - first) / 2
            state.variance[row] = squares / (2 * rng.standard_gamma(shape))
        state.own_variance[row] = state.variance[row] * variance_ratio


@kernel
def draw_gaps(layout: Layout, state: HierarchyState, normals: Floats) -> None:
    """All missing cells of each series at once. `normals` has one number for each."""
    values = state.values
    own = np.empty(values.shape[1])
    for row in range(len(values)):
        start = layout.gap_edges[row]
        stop = layout.gap_edges[row + 1]
        if start == stop:
            continue
        gaps = layout.gaps[start:stop]
        polynomial = state.polynomial[row, : layout.lags[row] + 1]
        own_term(layout, state, row, layout.width[row], own)
        for t in gaps:
            values[row, t] -= own[t]
        fill_gaps(polynomial, own, gaps, state.variance[row], None, normals[start:stop])
        for t in gaps:
            values[row, t] += own[t]
