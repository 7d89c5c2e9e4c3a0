"""The Gibbs steps given the factors."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial.model import Data, Model, State, choose


def cholesky(precision: Floats) -> Floats:
    """LAPACK is called directly, because at these sizes the wrappers cost more than the work."""
    root, failed = dpotrf(precision, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the precision of a surface is not positive definite")
    return np.asarray(root)


def draw_normal(rng: np.random.Generator, root: Floats, shift: Floats) -> Floats:
    """From N(P^-1 shift, P^-1), where P = root root'."""
    solved = dtrtrs(root, shift, lower=1)[0] + rng.standard_normal(len(shift))
    return np.asarray(dtrtrs(root, solved, lower=1, trans=1)[0])


def draw_surfaces(rng: np.random.Generator, model: Model, data: Data, state: State) -> State:
    """One whole surface at a time. The factors are nearly orthogonal, so little is lost."""
    surfaces, paths = state.surfaces.copy(), state.paths
    count, series = surfaces.shape
    products = (paths[:, None] * paths).reshape(count**2, -1) @ data.observed / state.noise
    products, shifts = products.reshape(count, count, series), paths @ data.values / state.noise
    priors = model.geography.precision[state.cells] / state.variances[:, None, None]
    for j, precision in enumerate(priors):
        precision.flat[:: series + 1] += products[j, j]
        surfaces[j] = 0.0
        shift = shifts[j] - (products[j] * surfaces).sum(axis=0)
        surfaces[j] = draw_normal(rng, cholesky(precision), shift)
    return state._replace(surfaces=surfaces)


def draw_processes(rng: np.random.Generator, model: Model, state: State) -> State:
    """Each surface's range and nugget with its variance integrated out, and then the variance."""
    geography, surfaces = model.geography, state.surfaces
    count, series = surfaces.shape
    weighted = (surfaces @ geography.precision.reshape(-1, series).T).reshape(count, -1, series)
    scales = model.surface_scale + 0.5 * (weighted @ surfaces[:, :, None])[..., 0]
    shape = model.surface_shape + series / 2
    cells = choose(rng, geography.log_prior + geography.log_root - shape * np.log(scales))
    variances = scales[np.arange(count), cells] / rng.gamma(shape, size=count)
    return state._replace(cells=cells, variances=variances)


def draw_paces(rng: np.random.Generator, model: Model, state: State) -> State:
    """The persistence of each autoregressive factor, under its exact stationary likelihood."""
    paths, persistence = state.paths[1 + model.seasonal :], model.persistence[-1]
    left = 1 - persistence**2
    now, before = paths[:, 1:], paths[:, :-1]
    sums = np.array([now * now, now * before, before * before]).sum(axis=2).T
    squares = sums @ (np.array([np.ones_like(left), -2 * persistence, persistence**2]) / left)
    heights = model.pace_log_prior[-1] - 0.5 * (now.shape[1] * np.log(left) + squares)
    return state._replace(
        paces=np.concatenate([state.paces[: model.seasonal], choose(rng, heights)])
    )


def draw_noise(rng: np.random.Generator, model: Model, data: Data, state: State) -> State:
    """The stations' variances, and then the inverse gamma that they come from."""
    errors = (data.values - state.paths.T @ state.surfaces) * data.observed
    shape = model.noise_shape[state.noise_cell] + 0.5 * data.observed.sum(axis=0)
    noise = (model.noise_scale[state.noise_cell] + 0.5 * (errors**2).sum(axis=0)) / rng.gamma(shape)
    heights = (
        len(noise) * model.noise_log_constant
        - model.noise_shape * np.log(noise).sum()
        - model.noise_scale * (1 / noise).sum()
    )
    return state._replace(noise=noise, noise_cell=int(choose(rng, heights)))
