"""The Gibbs steps. Every row, factor or series, follows

    values[row] = loadings[row] . values[its node's factors] + e        polynomial[row](L) e = shock

Only the dates from `first` up to `last` enter a row's density, so that the gaps before a series
starts and after it ends are integrated out, and do not hold the factors in place.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.hierarchical.stationary import add, dot, gap_draw, stationary_terms, weigh
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import draw_banded


class Layout(NamedTuple):
    edges: Ints  # each node's first factor, then the number of factors
    parent: Ints  # [rows]; this and the next two are the tree's
    width: Ints
    free: Ints
    lags: Ints
    first: Ints
    last: Ints  # one past the end
    gap_edges: Ints  # [rows + 1], where each row's gaps begin in `gaps`
    gaps: Ints  # dates


class State(NamedTuple):
    values: Floats  # [rows, dates], the gaps filled
    loadings: Floats  # [rows, widest node]
    polynomial: Floats  # [rows, most lags + 1]: one, then the AR coefficients negated
    variance: Floats  # [rows], of the shocks
    own_variance: Floats  # [rows], of e


class Prior(NamedTuple):
    loading_variance: float
    ar_variance: float
    freedom: float
    scale: float
    fixed_rows: int  # this many rows keep their variance


@kernel
def own_term(values: Floats, row: int, parent: int, loadings: Floats, result: Floats) -> None:
    """The row less these loadings times its parents."""
    for t in range(len(result)):
        result[t] = values[row, t]
    for k in range(len(loadings)):
        add(result, -loadings[k], values[parent + k])


@kernel
def _add_precision(steps: Floats, polynomial: Floats, weight: float, first: int, last: int) -> None:
    """Add weight Q to a band [lags + 1, dates + 1] that is held as its changes from date to date."""
    for distance in range(len(polynomial)):
        for i in range(len(polynomial) - distance):
            amount = weight * polynomial[i] * polynomial[i + distance]
            steps[distance, first + distance + i] += amount
            steps[distance, last - i] -= amount


@kernel
def _draw_node(steps: Floats, pull: Floats, normals: Floats, paths: Floats) -> None:
    """Draw `paths` [factors, dates], from a precision in blocks of `steps` and the shift `pull`."""
    count, dates = paths.shape
    orders = steps.shape[2]
    band, shift = np.zeros((dates * count, orders * count)), np.empty(dates * count)
    for a in range(count):
        for t in range(dates):
            shift[t * count + a] = pull[a, t]
        for distance in range(orders):
            for b in range(count if distance else a + 1):
                total = 0.0
                for t in range(distance, dates):
                    total += steps[a, b, distance, t]
                    band[t * count + a, distance * count + a - b] = total
    drawn = draw_banded(band, shift, normals)
    for a in range(count):
        for t in range(dates):
            paths[a, t] = drawn[t * count + a]


@kernel
def draw_paths(layout: Layout, state: State, normals: Floats) -> None:
    """Each node's factors, given its members below and its parent above, from the bottom up."""
    values, loadings, variance = state.values, state.loadings, state.variance
    dates = values.shape[1]
    above, weighed = np.empty(dates), np.empty(dates)
    for node in range(len(layout.edges) - 2, -1, -1):
        start, stop = layout.edges[node], layout.edges[node + 1]
        count = stop - start
        steps = np.zeros((count, count, state.polynomial.shape[1], dates + 1))
        pull = np.zeros((count, dates))
        for row in range(start, len(values)):
            if row >= stop and layout.parent[row] != start:
                continue
            first, last = layout.first[row], layout.last[row]
            polynomial = state.polynomial[row, : layout.lags[row] + 1]
            if row < stop:
                a = row - start
                above.fill(0.0)
                for k in range(layout.width[row]):
                    add(above, loadings[row, k], values[layout.parent[row] + k])
                weigh(polynomial, above, variance[row], pull[a])
                _add_precision(steps[a, a], polynomial, 1 / variance[row], first, last)
                continue
            weigh(polynomial, values[row, first:last], variance[row], weighed)
            for a in range(count):
                add(pull[a, first:last], loadings[row, a], weighed)
                for b in range(count):
                    weight = loadings[row, a] * loadings[row, b] / variance[row]
                    _add_precision(steps[a, b], polynomial, weight, first, last)
        _draw_node(steps, pull, normals[start * dates : stop * dates], values[start:stop])


@kernel
def draw_loadings(layout: Layout, state: State, prior: Prior, normals: Floats) -> None:
    """A regression of each row on its node's factors. `normals` is shaped as the loadings."""
    values = state.values
    weighed, shift = np.empty(values.shape[1]), np.empty(state.loadings.shape[1])
    for row in range(len(values)):
        free, parent = layout.free[row], layout.parent[row]
        first, last = layout.first[row], layout.last[row]
        polynomial = state.polynomial[row, : layout.lags[row] + 1]
        band = np.zeros((free, free))
        for a in range(free):
            weigh(polynomial, values[parent + a, first:last], state.variance[row], weighed)
            shift[a] = dot(values[row, first:last], weighed)
            if free < layout.width[row]:
                shift[a] -= dot(values[parent + free, first:last], weighed)
            for b in range(a + 1):
                band[a, a - b] = dot(values[parent + b, first:last], weighed)
            band[a, 0] += 1 / prior.loading_variance
        drawn = draw_banded(band, shift[:free], normals[row])
        for a in range(free):
            state.loadings[row, a] = drawn[a]


@kernel
def draw_dynamics(rng: np.random.Generator, layout: Layout, state: State, prior: Prior) -> None:
    """Each own term's AR coefficients, and then the variance of its shocks.

    The exponent of the exact likelihood is quadratic in the coefficients, and gives a normal
    proposal. Metropolis accepts it by what is left, the determinant, and only if it is stationary.
    """
    orders = state.polynomial.shape[1]
    own, products = np.empty(state.values.shape[1]), np.empty((orders, orders))
    proposal, work, shift = np.ones(orders), np.empty(orders), np.empty(orders)
    normals = np.empty(orders)
    for row in range(len(state.values)):
        first, last, lags = layout.first[row], layout.last[row], layout.lags[row]
        polynomial, variance = state.polynomial[row, : lags + 1], state.variance[row]
        own_term(
            state.values, row, layout.parent[row], state.loadings[row, : layout.width[row]], own
        )
        for i in range(lags + 1):
            for j in range(i + 1):
                products[i, j] = dot(own[first + i : last - j], own[first + j : last - i])
        band = np.zeros((lags, lags))
        for i in range(lags):
            shift[i], normals[i] = -products[i + 1, 0] / variance, rng.standard_normal()
            for j in range(i + 1):
                band[i, i - j] = products[i + 1, j + 1] / variance
            band[i, 0] += 1 / prior.ar_variance
        drawn = draw_banded(band, shift[:lags], normals)
        for i in range(lags):
            proposal[i + 1] = drawn[i]
        before, gain = stationary_terms(polynomial, work)
        after, proposed_gain = stationary_terms(proposal[: lags + 1], work)
        if 2 * math.log(rng.random()) < after - before:
            gain = proposed_gain
            for i in range(lags + 1):
                polynomial[i] = proposal[i]
        if row >= prior.fixed_rows:
            squares = prior.freedom * prior.scale
            for i in range(lags + 1):
                for j in range(lags + 1):
                    squares += polynomial[i] * polynomial[j] * products[max(i, j), min(i, j)]
            shape = (prior.freedom + last - first) / 2
            state.variance[row] = squares / (2 * rng.standard_gamma(shape))
        state.own_variance[row] = state.variance[row] * gain


@kernel
def draw_gaps(layout: Layout, state: State, normals: Floats) -> None:
    """All missing cells of each series at once. `normals` has one number for each."""
    values = state.values
    own = np.empty(values.shape[1])
    for row in range(len(values)):
        start, stop = layout.gap_edges[row], layout.gap_edges[row + 1]
        if start == stop:
            continue
        gaps, polynomial = layout.gaps[start:stop], state.polynomial[row, : layout.lags[row] + 1]
        own_term(values, row, layout.parent[row], state.loadings[row, : layout.width[row]], own)
        for t in gaps:
            values[row, t] -= own[t]
            own[t] = 0.0
        drawn = gap_draw(polynomial, own, state.variance[row], gaps, normals[start:stop])
        for m in range(len(gaps)):
            values[row, gaps[m]] += drawn[m]
