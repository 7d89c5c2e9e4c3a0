"""One sweep of the sampler that `sparse-dfm` and `favar` share."""

import numpy as np
from scipy.linalg import lapack

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.sparse_dfm.loadings import Basis, draw_loadings, draw_scales, grams
from dsfa_cli.estimators.sparse_dfm.model import (
    Data,
    InnovationPrior,
    Model,
    State,
    associated_at_zero,
    second_layer,
)
from dsfa_cli.estimators.sparse_dfm.noise import draw_noise, precision_steps, weighted_data
from dsfa_cli.estimators.sparse_dfm.paths import draw_paths
from dsfa_cli.numerics.autoregression import lagged, spectral_radius
from dsfa_cli.numerics.linalg import draw_dense

# Draws of the VAR before the current one is kept. Any number leaves the posterior as it is.
STATIONARY_TRIES = 10


def sweep(rng: np.random.Generator, model: Model, state: State) -> State:
    data = model.data
    state = state._replace(transition=draw_transition(rng, model, state))
    if model.innovation:
        innovation = draw_innovation(rng, model.innovation, data.latent, state)
        state = state._replace(innovation=innovation)
    state = _with_noise(rng, model, state)
    dynamics = state.noise_transition, state.noise_innovation
    weighted = weighted_data(data.values, data.seen, state.noise, *dynamics)
    steps = precision_steps(data.changes, data.seen, *dynamics)
    state = state._replace(paths=draw_paths(rng, model, state, weighted, steps))
    return _with_sparsity(rng, model, _with_loadings(rng, model, state, weighted, steps))


def current_noise(data: Data, state: State) -> Floats:
    return np.where(data.seen, data.values - state.loadings @ state.paths.T, state.noise)


def _shocks(state: State) -> Floats:
    lags = state.transition.shape[1] // len(state.transition)
    return state.paths[lags:] - lagged(state.paths, lags) @ state.transition.T


def draw_transition(rng: np.random.Generator, model: Model, state: State) -> Floats:
    """All equations together, under the Minnesota prior cut to the stationary region."""
    lags, size = model.settings.lags, state.transition.size
    past, weights = lagged(state.paths, lags), np.linalg.inv(state.innovation)
    precision = (weights[:, None, :, None] * (past.T @ past)[None, :, None]).reshape(size, size)
    precision.flat[:: size + 1] += model.transition_precision.ravel()
    root = np.linalg.cholesky(precision).T
    centre = lapack.dtrtrs(root, (weights @ state.paths[lags:].T @ past).ravel(), trans=1)[0]
    for _ in range(STATIONARY_TRIES):
        drawn = lapack.dtrtrs(root, centre + rng.standard_normal(size))[0]
        if spectral_radius(proposal := drawn.reshape(state.transition.shape)) < 1:
            return proposal
    return state.transition


def _draw_covariance(
    rng: np.random.Generator, shocks: Floats, freedom: float, prior_mean: float
) -> Floats:
    """An inverse Wishart posterior, by Bartlett's decomposition."""
    dates, size = shocks.shape
    scale = shocks.T @ shocks + (freedom - 1) * prior_mean * np.eye(size)
    lower = np.tril(rng.standard_normal((size, size)), -1)
    lower.flat[:: size + 1] = np.sqrt(rng.chisquare(size + freedom + dates - np.arange(size)))
    root = np.linalg.solve(lower, np.linalg.cholesky(scale).T)
    return root.T @ root


def draw_innovation(
    rng: np.random.Generator, prior: InnovationPrior, latent: int, state: State
) -> Floats:
    """The observed factors' innovations are feedback times the latent ones, plus their own shocks."""
    shocks, old = _shocks(state), state.innovation
    first, second = shocks[:, :latent], shocks[:, latent:]
    mixing, blocks = np.eye(len(old)), np.zeros(old.shape)
    if prior.feedback_variance:
        weights = np.linalg.inv(old)[latent:, latent:]
        precision = np.kron(weights, first.T @ first)
        precision += np.eye(len(precision)) / prior.feedback_variance
        shift = (weights @ second.T @ first).ravel()
        feedback = draw_dense(precision, shift, rng.standard_normal(len(shift)))
        mixing[latent:, :latent] = feedback.reshape(-1, latent)
    own = second - first @ mixing[latent:, :latent].T
    blocks[:latent, :latent] = _draw_covariance(rng, first, prior.freedom, 1.0)
    blocks[latent:, latent:] = _draw_covariance(rng, own, prior.freedom, prior.observed_variance)
    return mixing @ blocks @ mixing.T


def _with_noise(rng: np.random.Generator, model: Model, state: State) -> State:
    settings, noise = model.settings, current_noise(model.data, state)
    transition, variance = state.noise_transition.copy(), state.noise_innovation.copy()
    prior = (
        settings.noise_shape,
        settings.noise_scale,
        settings.noise_lag_variance,
        settings.initial_noise_variance,
    )
    draw_noise(rng, noise, model.data.seen, transition, variance, prior)
    return state._replace(noise=noise, noise_transition=transition, noise_innovation=variance)


def _with_loadings(
    rng: np.random.Generator, model: Model, state: State, weighted: Floats, steps: Floats
) -> State:
    data, settings, paths = model.data, model.settings, state.paths
    loadings, slab = state.loadings.copy(), state.slab_variance.copy()
    shocks, initial = _shocks(state), paths[: settings.lags]
    basis = Basis(
        np.eye(len(slab)),
        shocks.T @ shocks,
        initial.T @ initial / settings.initial_factor_variance,
        state.transition.copy(),
        np.linalg.inv(state.innovation),
        model.transition_precision,
    )
    rate = state.base_rate * second_layer(settings)
    with np.errstate(divide="ignore"):  # A base rate may round to 0 or 1.
        odds = np.log(rate / (1 - rate))
    if settings.prior == "normal":
        odds[:] = np.inf
    gram = grams(paths, data.changes, steps, len(loadings), settings.idiosyncratic_lags)
    cross = weighted @ paths
    draw_loadings(rng, loadings, gram, cross, data.allowed, slab, odds, basis, data.latent)
    slab_prior = settings.slab_shape, settings.slab_scale
    draw_scales(rng, loadings, slab, slab_prior, basis, data.latent, len(paths))
    return state._replace(
        paths=paths @ basis.turn.T,
        loadings=loadings,
        slab_variance=slab,
        transition=basis.transition,
    )


def _with_sparsity(rng: np.random.Generator, model: Model, state: State) -> State:
    """tau and rho. Of the series' own probabilities beta, rho needs only how many are not zero."""
    settings = model.settings
    active, free = (state.loadings != 0).sum(axis=0), model.data.allowed.sum(axis=0)
    scale = settings.slab_scale + (state.loadings**2).sum(axis=0) / 2
    state = state._replace(slab_variance=scale / rng.gamma(settings.slab_shape + active / 2))
    if settings.prior == "normal":
        return state
    associated = active + rng.binomial(free - active, associated_at_zero(state.base_rate, settings))
    weight, mean = settings.base_rate_precision, model.base_rate
    rate = rng.beta(weight * mean + associated, weight * (1 - mean) + free - associated)
    return state._replace(base_rate=np.minimum(rate, np.nextafter(1.0, 0.0)))
