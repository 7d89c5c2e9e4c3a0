"""Metropolis moves that leave the common component as it is: scales, shears and rotations.

Only the priors tell such states apart, and Gibbs steps cross between them very slowly. The new
surfaces are A surfaces and the new paths B paths, with A'B = I. Both priors are quadratic forms in
the rows of A and B, so a move costs nothing in dates or stations. The surfaces' variances are
integrated out, and must be drawn next.
"""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial.model import Model, State
from dsfa_cli.numerics.jit import kernel

# Steps are log-uniform between these multiples of 1 / sqrt(dates), the width that white factors
# allow a scale or a shear. Persistent factors, and rotations, allow much more.
STEPS = (0.7, 12.0)


@kernel
def _whiten(filters: Floats, paths: Floats, shocks: Floats) -> None:
    """shocks[j + 1] is every path through the filter of factor j."""
    for j in range(len(filters)):
        for k in range(len(paths)):
            for t in range(paths.shape[1]):
                for d in range(min(t, 2) + 1):
                    shocks[j + 1, k, t] += filters[j, min(t, 2), d] * paths[k, t - d]


@kernel
def _energy(grams: Floats, rows: Floats, j: int, shape: float, scale: float) -> float:
    """Minus the log prior of surface j and its path."""
    space = time = 0.0
    for a in range(rows.shape[1]):
        for b in range(rows.shape[1]):
            space += rows[0, j, a] * grams[0, j, a, b] * rows[0, j, b]
            time += rows[1, j, a] * grams[1, j, a, b] * rows[1, j, b]
    return shape * math.log(scale + 0.5 * space) + 0.5 * time


@kernel
def _walk(
    grams: Floats,
    rows: Floats,
    steps: Floats,
    slack: Floats,
    shape: float,
    scale: float,
    excess: int,
) -> None:
    """`rows` is A and B. For each ordered pair a shear, or a scale if i = j, and then a rotation.

    `slack` is standard exponential. `excess`, stations less dates, gives a scale's Jacobian.
    """
    size = rows.shape[1]
    trial = rows.copy()
    for move in range(2):
        for i in range(size):
            for j in range(1, size):
                if move == 1 and not 0 < i < j:
                    continue
                step = steps[move, i, j]
                cos, sin, grow = math.cos(step), math.sin(step), math.exp(step)
                for a in range(size):
                    if move == 1:
                        for side in range(2):
                            trial[side, i, a] = cos * rows[side, i, a] + sin * rows[side, j, a]
                            trial[side, j, a] = cos * rows[side, j, a] - sin * rows[side, i, a]
                    elif i == j:
                        trial[0, j, a], trial[1, j, a] = rows[0, j, a] * grow, rows[1, j, a] / grow
                    else:
                        trial[0, i, a] += step * rows[0, j, a]
                        trial[1, j, a] -= step * rows[1, i, a]
                gain = _energy(grams, rows, j, shape, scale) - _energy(
                    grams, trial, j, shape, scale
                )
                if i == j:
                    gain += excess * step
                else:
                    gain += _energy(grams, rows, i, shape, scale)
                    gain -= _energy(grams, trial, i, shape, scale)
                source, target = (trial, rows) if gain > -slack[move, i, j] else (rows, trial)
                for side in range(2):
                    for a in range(size):
                        target[side, i, a] = source[side, i, a]
                        target[side, j, a] = source[side, j, a]


def remix(rng: np.random.Generator, model: Model, state: State) -> State:
    surfaces, paths = state.surfaces, state.paths
    (size, series), dates = surfaces.shape, paths.shape[1]
    shocks = np.zeros((size, size, dates))
    _whiten(model.filters_of(state.paces), paths, shocks)
    space = surfaces @ model.geography.precision[state.cells] @ surfaces.T
    grams = np.array([space, shocks @ shocks.transpose(0, 2, 1)])
    rows = np.array([np.eye(size)] * 2)
    widths = STEPS[0] * (STEPS[1] / STEPS[0]) ** rng.random(rows.shape) / math.sqrt(dates)
    steps, slack = widths * rng.standard_normal(rows.shape), rng.standard_exponential(rows.shape)
    shape = model.surface_shape + series / 2
    _walk(grams, rows, steps, slack, shape, model.surface_scale, series - dates)
    return state._replace(surfaces=rows[0] @ surfaces, paths=rows[1] @ paths)
