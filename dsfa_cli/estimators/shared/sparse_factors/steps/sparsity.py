"""Each factor's slab variance tau and base rate rho."""

import numpy as np

from dsfa_cli.estimators.shared.sparse_factors.model import (
    SparseModel,
    SparseState,
    associated_at_zero,
)


def draw_sparsity(rng: np.random.Generator, model: SparseModel, state: SparseState) -> SparseState:
    """Of the series' own probabilities beta, rho needs only how many are not zero."""
    settings = model.settings
    active = (state.loadings != 0).sum(axis=0)
    scale = settings.slab_scale + (state.loadings**2).sum(axis=0) / 2
    state = state._replace(slab_variance=scale / rng.gamma(settings.slab_shape + active / 2))
    if settings.prior == "normal":
        return state
    free = model.data.allowed.sum(axis=0)
    associated = active + rng.binomial(free - active, associated_at_zero(state.base_rate, settings))
    weight = settings.base_rate_precision
    mean = model.base_rate
    rate = rng.beta(weight * mean + associated, weight * (1 - mean) + free - associated)
    return state._replace(base_rate=np.minimum(rate, np.nextafter(1.0, 0.0)))
