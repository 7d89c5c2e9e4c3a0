"""Where the chains start."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.sparse_factors.model import SparseData, SparseModel, SparseState
from dsfa_cli.numerics.spike_slab import rotated_components

# Each chain starts from the components plus noise of this sd, against unit innovations.
START_SPREAD = 0.5
# Keeps the start's regression defined when the panel has fewer directions than factors.
START_RIDGE = 1e-6


def starting_paths(data: SparseData) -> Floats:
    """Rotated components of what the observed factors leave, with unit AR(1) innovations."""
    latent = data.latent
    dates = slice(data.presample, None)
    paths = data.path_values.copy()
    observed = paths[dates, latent:]
    values = data.values[:, dates]
    direct = np.linalg.lstsq(observed, values.T)[0].T * data.allowed[:, latent:]
    left = np.where(data.seen[:, dates], values - direct @ observed.T, np.nan)
    components, filled = rotated_components(left, latent)
    scores = np.linalg.lstsq(components.loadings, filled)[0].T
    squares = (scores**2).sum(axis=0) + START_RIDGE
    persistence = (scores[1:] * scores[:-1]).sum(axis=0) / squares
    paths[dates, :latent] = scores / np.sqrt(squares / len(scores) * (1 - persistence**2))
    return paths


def starting_state(rng: np.random.Generator, model: SparseModel, components: Floats) -> SparseState:
    """Near `starting_paths`, with no dynamics."""
    data = model.data
    settings = model.settings
    series, count = data.allowed.shape
    jitter = START_SPREAD * rng.standard_normal(components.shape)
    paths = components + jitter * (np.arange(count) < data.latent)
    loadings = np.linalg.lstsq(paths, data.values.T)[0].T * data.allowed
    return SparseState(
        paths=paths,
        loadings=np.ascontiguousarray(loadings),
        slab_variance=np.full(count, settings.slab_scale),
        base_rate=model.base_rate,
        transition=np.zeros((count, settings.lags * count)),
        innovation=np.eye(count),
        noise=np.zeros(data.values.shape),
        noise_polynomial=np.eye(1, settings.idiosyncratic_lags + 1).repeat(series, axis=0),
        noise_innovation=np.ones(series),
    )
