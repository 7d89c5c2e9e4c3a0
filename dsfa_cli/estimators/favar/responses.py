"""Impulse responses, forecast error variance shares and historical decompositions, draw by draw."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.autoregression import lagged, responses
from dsfa_cli.numerics.mcmc import Arrays


def innovations(snapshots: Arrays) -> Floats:
    """Of the VAR, from the first date that has all its lags, [draws, dates, factors]."""
    paths, transition = snapshots["paths"], snapshots["transition"]
    lags = transition.shape[2] // transition.shape[1]
    return np.array(
        [
            own[lags:] - lagged(own, lags) @ step.T
            for own, step in zip(paths, transition, strict=True)
        ]
    )


def cumulated(paths: Floats, times: int) -> Floats:
    for _ in range(times):
        paths = paths.cumsum(axis=-1)
    return paths


def contributions(snapshots: Arrays, impacts: Floats, shocks: Floats, others: int) -> Floats:
    """Posterior means of what makes up each series' common part, [dates, series, sources].

    The sources are the first `others` shocks together, each further shock, and the first dates.
    """
    paths, transition = snapshots["paths"], snapshots["transition"]
    draws, dates, count = paths.shape
    lags, sources = dates - shocks.shape[1], count - others + 2
    grouped = np.eye(sources)[np.maximum(np.arange(count) - others + 1, 0)]
    parts = np.zeros((dates, draws, count, sources))
    parts[:lags, ..., -1] = paths[:, :lags].transpose(1, 0, 2)
    for t in range(lags, dates):
        past = np.concatenate(list(parts[t - lags : t][::-1]), axis=1)
        parts[t] = transition @ past + (impacts * shocks[:, t - lags, None]) @ grouped
    return np.tensordot(parts, snapshots["loadings"], ((1, 2), (0, 2))).transpose(0, 2, 1) / draws


def series_responses(snapshots: Arrays, of_factors: Floats, series: int) -> Floats:
    """[draws, shocks + 1, horizon + 1]: to the factors' shocks, and then to the series' own."""
    common = np.einsum("dk,dksh->dsh", snapshots["loadings"][:, series], of_factors)
    noise_sd = np.sqrt(snapshots["noise_innovation"][:, series, None, None])
    horizon = of_factors.shape[-1] - 1
    own = by_horizon(snapshots["noise_transition"][:, series, None], noise_sd, horizon)
    return np.concatenate([common, own[:, 0]], axis=1)


def error_shares(of_series: Floats, latent: int) -> Floats:
    """From `series_responses`, with the first `latent` shocks counted together."""
    errors = (of_series**2).cumsum(axis=-1)
    together = errors[:, :latent].sum(axis=1, keepdims=True)
    parts = np.concatenate([together, errors[:, latent:]], axis=1)
    return parts / parts.sum(axis=1, keepdims=True)


def by_horizon(transition: Floats, impact: Floats, horizon: int) -> Floats:
    """[draws, factors, shocks, horizon + 1]."""
    return np.ascontiguousarray(np.moveaxis(responses(transition, impact, horizon + 1), 0, -1))
