"""The Gibbs steps given the factors."""

import numpy as np

from dsfa_cli.estimators.spatial.model import (
    SpatialModel,
    SpatialState,
    StationData,
    draw_category,
    times_precision,
)
from dsfa_cli.numerics.gaussian import cholesky, draw_normal


def draw_surfaces(
    rng: np.random.Generator, model: SpatialModel, data: StationData, state: SpatialState
) -> SpatialState:
    """One whole surface at a time. The factors are nearly orthogonal, so little is lost."""
    surfaces = state.surfaces.copy()
    paths = state.paths
    weighted = times_precision(paths, state.field.persistence)
    products, shifts = weighted @ paths.T, weighted @ data.filled(state.gaps)
    of_noise = np.linalg.inv(model.noise_covariance(state.noise, state.field))
    priors = model.geography.precision[state.cells] / state.variances[:, None, None]
    for j, precision in enumerate(priors):
        surfaces[j] = 0.0
        shift = of_noise @ (shifts[j] - products[j] @ surfaces)
        surfaces[j] = draw_normal(rng, cholesky(precision + products[j, j] * of_noise), shift)
    return state._replace(surfaces=surfaces)


def draw_processes(
    rng: np.random.Generator, model: SpatialModel, state: SpatialState
) -> SpatialState:
    """Each surface's range and nugget with its variance integrated out, and then the variance."""
    geography = model.geography
    surfaces = state.surfaces
    count, series = surfaces.shape
    weighted = (surfaces @ geography.precision.reshape(-1, series).T).reshape(count, -1, series)
    scales = model.surface_scale + 0.5 * (weighted @ surfaces[:, :, None])[..., 0]
    shape = model.surface_shape + series / 2
    cells = draw_category(rng, geography.log_prior + geography.log_root - shape * np.log(scales))
    variances = scales[np.arange(count), cells] / rng.gamma(shape, size=count)
    return state._replace(cells=cells, variances=variances)


def draw_persistence(
    rng: np.random.Generator, model: SpatialModel, state: SpatialState
) -> SpatialState:
    """The persistence of each autoregressive factor, under its exact stationary likelihood."""
    paths = state.paths[1 + model.seasonal :]
    persistence = model.persistence[-1]
    left = 1 - persistence**2
    now = paths[:, 1:]
    before = paths[:, :-1]
    sums = np.array([now * now, now * before, before * before]).sum(axis=2).T
    squares = sums @ (np.array([np.ones_like(left), -2 * persistence, persistence**2]) / left)
    log_weights = model.persistence_log_prior[-1] - 0.5 * (now.shape[1] * np.log(left) + squares)
    return state._replace(
        persistence_cells=np.concatenate(
            [state.persistence_cells[: model.seasonal], draw_category(rng, log_weights)]
        )
    )
