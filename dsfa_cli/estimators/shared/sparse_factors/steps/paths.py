"""All factors at all dates in one draw, from their banded precision."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.shared.sparse_factors.model import SparseModel, SparseState
from dsfa_cli.estimators.shared.sparse_factors.steps.noise import NoisePrecision
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.linalg import draw_banded


def draw_paths(
    rng: np.random.Generator, model: SparseModel, state: SparseState, precision: NoisePrecision
) -> Floats:
    data = model.data
    settings = model.settings
    dates, count = state.paths.shape
    band = np.zeros((dates * count, (data.presample + 1) * count))
    _add_series(band, state.loadings, data.changes, precision.steps, settings.idiosyncratic_lags)
    difference = np.hstack([np.eye(count), -state.transition])
    _add_dynamics(band, difference.T @ np.linalg.solve(state.innovation, difference), count)
    band[: settings.lags * count, 0] += 1 / settings.initial_factor_variance
    shift = (precision.weighted_data.T @ state.loadings).ravel()
    known = data.path_known.ravel()
    if data.latent < count:
        _condition(band, shift, known, data.path_values.ravel())
    return draw_banded(band, shift, rng.standard_normal(len(shift)) * ~known).reshape(dates, count)


@kernel
def _add_series(band: Floats, loadings: Floats, changes: Ints, steps: Floats, order: int) -> None:
    """Block (t, t - lag) is the sum over series of Q[t, t - lag] loadings loadings'."""
    count = loadings.shape[1]
    dates = len(band) // count
    blocks = np.zeros((order + 1, dates, count, count))
    for row in range(len(changes)):
        own = loadings[changes[row, 0]]
        block = blocks[changes[row, 1], changes[row, 2]]
        for a in range(count):
            weight = steps[row] * own[a]
            if weight != 0:
                for b in range(count):
                    block[a, b] += weight * own[b]
    for lag in range(order + 1):
        for t in range(1, dates):
            for a in range(count):
                for b in range(count if lag else a + 1):
                    blocks[lag, t, a, b] += blocks[lag, t - 1, a, b]
                    band[t * count + a, lag * count + a - b] += blocks[lag, t, a, b]


@kernel
def _add_dynamics(band: Floats, precision: Floats, count: int) -> None:
    """`precision` is that of one date's innovation, over (w[t], ..., w[t - lags])."""
    lags = len(precision) // count - 1
    for t in range(lags, len(band) // count):
        for near in range(lags + 1):
            for a in range(count):
                row = band[(t - near) * count + a]
                source = precision[near * count + a]
                for far in range(near, lags + 1):
                    for b in range(count if far > near else a + 1):
                        row[(far - near) * count + a - b] += source[far * count + b]


@kernel
def _condition(band: Floats, shift: Floats, known: Bools, values: Floats) -> None:
    """Cut the known entries loose from the others, and make their values their means."""
    for i in range(len(band)):
        for d in range(1, min(band.shape[1], i + 1)):
            if known[i] or known[i - d]:
                shift[i] -= band[i, d] * values[i - d]
                shift[i - d] -= band[i, d] * values[i]
                band[i, d] = 0.0
    for i in range(len(band)):
        if known[i]:
            band[i, 0] = 1.0
            shift[i] = values[i]
