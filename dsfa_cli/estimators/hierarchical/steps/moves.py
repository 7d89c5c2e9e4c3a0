"""Moves that rescale or shear a node's factors, and let the free loadings undo it.

Only the leaders and the priors resist such a change, so the posterior is wide along it, while
factors given loadings and loadings given factors are both narrow. These are the group moves of
Liu and Sabatti, "Generalised Gibbs Sampler and Multigrid Monte Carlo for Bayesian Computation".
"""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.hierarchical.model import HierarchyState, Layout, Prior, own_term
from dsfa_cli.numerics.autoregression_draws import add_multiple, times_precision
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import dot

# The log of a change of scale has a deviation near 1 / sqrt(2 dates). A random walk does best with
# steps 2.4 times that.
SCALE_STEP = 1.7
# A few steps, which cost no pass over the data, nearly forget the start.
SCALE_TRIES = 6


@kernel
def _likelihood_change(
    layout: Layout, state: HierarchyState, start: int, source: int, target: int, direction: Floats
) -> tuple[float, float]:
    """A and B in -A c^2 / 2 + B c, the change in the log likelihood when factor `target` of the
    node at row `start` gains c times factor `source`, and its own term c times `direction`."""
    values = state.values
    own = np.empty(values.shape[1])
    weighted = np.empty(values.shape[1])
    curvature = slope = 0.0
    for row in range(start, len(values)):
        if row == start + target:
            weight = 1.0
            change = direction
        elif layout.width[row] > 0 and layout.parent[row] == start and layout.free[row] <= source:
            weight = -state.loadings[row, target]
            change = values[start + source]
        else:
            continue
        first = layout.first[row]
        last = layout.last[row]
        polynomial = state.polynomial[row, : layout.lags[row] + 1]
        own_term(layout, state, row, layout.width[row], own)
        times_precision(polynomial, change[first:last], state.variance[row], weighted)
        curvature += weight * weight * dot(change[first:last], weighted)
        slope -= weight * dot(own[first:last], weighted)
    return curvature, slope


@kernel
def _own_squares(
    layout: Layout, state: HierarchyState, factor: int, direction: Floats
) -> tuple[float, float, float]:
    """e'Qe, e'Qd and d'Qd, for a factor's own term e and the direction d."""
    own = np.empty(len(direction))
    weighted = np.empty(len(direction))
    polynomial = state.polynomial[factor, : layout.lags[factor] + 1]
    own_term(layout, state, factor, layout.width[factor], own)
    times_precision(polynomial, own, state.variance[factor], weighted)
    squares = dot(own, weighted)
    times_precision(polynomial, direction, state.variance[factor], weighted)
    return squares, dot(own, weighted), dot(direction, weighted)


@kernel
def rescale(rng: np.random.Generator, layout: Layout, state: HierarchyState, prior: Prior) -> None:
    """Multiply each factor and its free loadings by c, and divide its members' by c.

    The variance of its shocks, unless that is fixed, is multiplied by c^2.
    """
    values = state.values
    loadings = state.loadings
    dates = values.shape[1]
    direction = np.empty(dates)
    for node in range(len(layout.edges) - 1):
        start = layout.edges[node]
        for k in range(layout.edges[node + 1] - start):
            factor = start + k
            free = layout.free[factor]
            own_term(layout, state, factor, free, direction)
            curvature, slope = _likelihood_change(layout, state, start, k, k, direction)
            above = below = 0.0
            power = dates + free * (layout.loading_lags[factor] + 1.0)
            for at in range(0, loadings.shape[1], layout.widest):
                above += (
                    dot(loadings[factor, at : at + free], loadings[factor, at:])
                    / prior.loading_variance
                )
            for row in range(len(values)):
                if layout.parent[row] == start and layout.free[row] > k:
                    for at in range(k, loadings.shape[1], layout.widest):
                        below += loadings[row, at] * loadings[row, at] / prior.loading_variance
                    power -= layout.loading_lags[row] + 1
            squares = cross = moved = 0.0
            if factor >= prior.fixed_rows:
                squares, cross, moved = _own_squares(layout, state, factor, direction)
                below += prior.freedom * prior.scale / state.variance[factor]
                power -= dates + prior.freedom
            ratio = 1.0
            log_density = -(above + below) / 2
            for _ in range(SCALE_TRIES):
                c = ratio * math.exp(SCALE_STEP * rng.standard_normal() / math.sqrt(dates))
                proposed = power * math.log(c) + (c - 1) * (slope - curvature * (c - 1) / 2)
                proposed -= (above * c * c + below / (c * c)) / 2
                proposed += (
                    (squares + (c - 1) * (2 * cross + (c - 1) * moved)) * (1 - 1 / (c * c)) / 2
                )
                if math.log(rng.random()) < proposed - log_density:
                    ratio = c
                    log_density = proposed
            for t in range(dates):
                values[factor, t] *= ratio
            if factor >= prior.fixed_rows:
                state.variance[factor] *= ratio * ratio
                state.own_variance[factor] *= ratio * ratio
            for at in range(0, loadings.shape[1], layout.widest):
                for a in range(free):
                    loadings[factor, at + a] *= ratio
                for row in range(len(values)):
                    if layout.parent[row] == start and layout.free[row] > k:
                        loadings[row, at + k] /= ratio


@kernel
def shear(rng: np.random.Generator, layout: Layout, state: HierarchyState, prior: Prior) -> None:
    """Add c times each factor to each other one of its node. The conditional of c is normal."""
    values = state.values
    loadings = state.loadings
    for node in range(len(layout.edges) - 1):
        start = layout.edges[node]
        count = layout.edges[node + 1] - start
        for pair in range(count * count):
            source = pair // count
            target = pair % count
            if source == target:
                continue
            direction = values[start + source]
            curvature, slope = _likelihood_change(layout, state, start, source, target, direction)
            for row in range(len(values)):
                if layout.parent[row] == start and layout.free[row] > source:
                    for at in range(0, loadings.shape[1], layout.widest):
                        weight = loadings[row, at + target] / prior.loading_variance
                        curvature += weight * loadings[row, at + target]
                        slope += weight * loadings[row, at + source]
            c = slope / curvature + rng.standard_normal() / math.sqrt(curvature)
            add_multiple(values[start + target], c, direction)
            for row in range(len(values)):
                if layout.parent[row] == start and layout.free[row] > source:
                    for at in range(0, loadings.shape[1], layout.widest):
                        loadings[row, at + source] -= c * loadings[row, at + target]
