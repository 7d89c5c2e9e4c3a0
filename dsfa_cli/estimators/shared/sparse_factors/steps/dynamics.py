"""The factors' VAR: its coefficients, and the covariance of its innovations."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.sparse_factors.model import (
    InnovationPrior,
    SparseModel,
    SparseState,
)
from dsfa_cli.numerics.autoregression_draws import draw_transition
from dsfa_cli.numerics.linalg import draw_dense


def draw_dynamics(rng: np.random.Generator, model: SparseModel, state: SparseState) -> SparseState:
    transition = draw_transition(
        rng, state.paths, state.innovation, model.transition_precision, state.transition
    )
    state = state._replace(transition=transition)
    if model.innovation is None:
        return state
    innovation = draw_innovation(rng, model.innovation, model.data.latent, state)
    return state._replace(innovation=innovation)


def draw_innovation(
    rng: np.random.Generator, prior: InnovationPrior, latent: int, state: SparseState
) -> Floats:
    """The observed factors' innovations are feedback times the latent ones, plus their own shocks."""
    shocks = state.shocks()
    of_latent = shocks[:, :latent]
    of_observed = shocks[:, latent:]
    mixing = np.eye(len(state.innovation))
    if prior.feedback_variance:
        weights = np.linalg.inv(state.innovation)[latent:, latent:]
        precision = np.kron(weights, of_latent.T @ of_latent)
        precision += np.eye(len(precision)) / prior.feedback_variance
        shift = (weights @ of_observed.T @ of_latent).ravel()
        feedback = draw_dense(precision, shift, rng.standard_normal(len(shift)))
        mixing[latent:, :latent] = feedback.reshape(-1, latent)
    own = of_observed - of_latent @ mixing[latent:, :latent].T
    blocks = np.zeros(mixing.shape)
    blocks[:latent, :latent] = _draw_covariance(rng, of_latent, prior.freedom, 1.0)
    blocks[latent:, latent:] = _draw_covariance(rng, own, prior.freedom, prior.observed_variance)
    return mixing @ blocks @ mixing.T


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
