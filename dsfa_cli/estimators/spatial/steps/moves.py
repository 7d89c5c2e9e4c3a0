"""Metropolis moves that leave the common component as it is: scales, shears and rotations.

Only the priors tell such states apart, and Gibbs steps cross between them very slowly. The new
surfaces are A surfaces and the new paths B paths, with A'B = I. Both priors are quadratic forms in
the rows of A and B, so a move costs nothing in dates or stations. The surfaces' variances are
integrated out, and must be drawn next.
"""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial.model import SpatialModel, SpatialState
from dsfa_cli.numerics.jit import kernel

# Steps are log-uniform between these multiples of 1 / sqrt(dates), the width that white factors
# allow a scale or a shear. Persistent factors, and rotations, allow much more.
STEP_WIDTHS = (0.7, 12.0)


@kernel
def _whiten(filters: Floats, paths: Floats, shocks: Floats) -> None:
    """shocks[j + 1] is every path through the filter of factor j."""
    for j in range(len(filters)):
        for k in range(len(paths)):
            for t in range(paths.shape[1]):
                for d in range(min(t, 2) + 1):
                    shocks[j + 1, k, t] += filters[j, min(t, 2), d] * paths[k, t - d]


@kernel
def _minus_log_prior(grams: Floats, rows: Floats, j: int, shape: float, scale: float) -> float:
    """Minus the log prior of surface j and its path."""
    space = time = 0.0
    for a in range(rows.shape[1]):
        for b in range(rows.shape[1]):
            space += rows[0, j, a] * grams[0, j, a, b] * rows[0, j, b]
            time += rows[1, j, a] * grams[1, j, a, b] * rows[1, j, b]
    return shape * math.log(scale + 0.5 * space) + 0.5 * time


@kernel
def _metropolis(
    grams: Floats,
    rows: Floats,
    steps: Floats,
    log_uniforms: Floats,
    shape: float,
    scale: float,
    excess: int,
) -> None:
    """`rows` is A and B. For each ordered pair a shear, or a scale if i = j, and then a rotation.

    `log_uniforms` decide each move. `excess`, stations less dates, gives a scale's Jacobian.
    """
    size = rows.shape[1]
    trial = rows.copy()
    for move in range(2):
        for i in range(size):
            for j in range(1, size):
                if move == 1 and not 0 < i < j:
                    continue
                step = steps[move, i, j]
                cos = math.cos(step)
                sin = math.sin(step)
                stretch = math.exp(step)
                for a in range(size):
                    if move == 1:
                        for side in range(2):
                            trial[side, i, a] = cos * rows[side, i, a] + sin * rows[side, j, a]
                            trial[side, j, a] = cos * rows[side, j, a] - sin * rows[side, i, a]
                    elif i == j:
                        trial[0, j, a] = rows[0, j, a] * stretch
                        trial[1, j, a] = rows[1, j, a] / stretch
                    else:
                        trial[0, i, a] += step * rows[0, j, a]
                        trial[1, j, a] -= step * rows[1, i, a]
                log_ratio = _minus_log_prior(grams, rows, j, shape, scale) - _minus_log_prior(
                    grams, trial, j, shape, scale
                )
                if i == j:
                    log_ratio += excess * step
                else:
                    log_ratio += _minus_log_prior(grams, rows, i, shape, scale)
                    log_ratio -= _minus_log_prior(grams, trial, i, shape, scale)
                source, target = (
                    (trial, rows) if log_ratio > log_uniforms[move, i, j] else (rows, trial)
                )
                for side in range(2):
                    for a in range(size):
                        target[side, i, a] = source[side, i, a]
                        target[side, j, a] = source[side, j, a]


def transform_factors(
    rng: np.random.Generator, model: SpatialModel, state: SpatialState
) -> SpatialState:
    surfaces = state.surfaces
    paths = state.paths
    size, series = surfaces.shape
    dates = paths.shape[1]
    shocks = np.zeros((size, size, dates))
    _whiten(model.filters_of(state.persistence_cells), paths, shocks)
    space = surfaces @ model.geography.precision[state.cells] @ surfaces.T
    grams = np.array([space, shocks @ shocks.transpose(0, 2, 1)])
    rows = np.array([np.eye(size)] * 2)
    widths = (
        STEP_WIDTHS[0]
        * (STEP_WIDTHS[1] / STEP_WIDTHS[0]) ** rng.random(rows.shape)
        / math.sqrt(dates)
    )
    steps = widths * rng.standard_normal(rows.shape)
    log_uniforms = -rng.standard_exponential(rows.shape)
    shape = model.surface_shape + series / 2
    _metropolis(grams, rows, steps, log_uniforms, shape, model.surface_scale, series - dates)
    return state._replace(surfaces=rows[0] @ surfaces, paths=rows[1] @ paths)
