"""Impulse responses and forecast error variance shares, draw by draw."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.autoregression import responses
from dsfa_cli.numerics.mcmc import Arrays


def factor_responses(snapshots: Arrays, observed: Ints, horizon: int) -> Floats:
    """[draws, factors, shocks, horizon + 1], with the shocks of the observed factors last.

    The impacts are the Cholesky factor of the innovations' covariance, taken in that order.
    """
    innovation = snapshots["innovation"]
    order = np.concatenate([np.delete(np.arange(innovation.shape[1]), observed), observed])
    impacts = np.linalg.cholesky(innovation[:, order][:, :, order])[:, np.argsort(order)]
    return _by_horizon(snapshots["transition"], impacts, horizon)


def series_responses(snapshots: Arrays, of_factors: Floats, series: int) -> Floats:
    """[draws, shocks + 1, horizon + 1]: to the factors' shocks, and then to the series' own."""
    common = np.einsum("dk,dksh->dsh", snapshots["loadings"][:, series], of_factors)
    noise_sd = np.sqrt(snapshots["noise_innovation"][:, series, None, None])
    horizon = of_factors.shape[-1] - 1
    own = _by_horizon(snapshots["noise_transition"][:, series, None], noise_sd, horizon)
    return np.concatenate([common, own[:, 0]], axis=1)


def error_shares(of_series: Floats, latent: int) -> Floats:
    """From `series_responses`, with the first `latent` shocks counted together."""
    errors = (of_series**2).cumsum(axis=-1)
    together = errors[:, :latent].sum(axis=1, keepdims=True)
    parts = np.concatenate([together, errors[:, latent:]], axis=1)
    return parts / parts.sum(axis=1, keepdims=True)


def _by_horizon(transition: Floats, impact: Floats, horizon: int) -> Floats:
    return np.ascontiguousarray(np.moveaxis(responses(transition, impact, horizon + 1), 0, -1))
