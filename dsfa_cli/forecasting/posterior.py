"""The forecasts of a sampler: the mean and covariance of the mixture over its posterior draws."""

from dataclasses import dataclass

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.forecasting.base import Basis, Predictive, edge_of
from dsfa_cli.forecasting.growth import Repairs
from dsfa_cli.numerics.autoregression import responses, run_on


@dataclass(frozen=True)
class Posterior:
    """It holds draws of the state at the fit's last date, so it forecasts from that date only."""

    draws: DrawnDynamics
    basis: Basis
    series: Ints
    horizon: int

    def predict(self, values: Floats, repairs: Repairs | None = None) -> Predictive:
        edge, chosen = edge_of(values), self.series
        assert len(values) == len(self.basis.values)
        missing = np.isnan(values[-edge:, chosen])
        filled = np.where(missing, self.basis.fitted[-edge:, chosen], values[-edge:, chosen])
        mean, future = mixture_moments(self.draws, chosen, self.horizon)
        covariance = np.zeros((len(chosen), edge + self.horizon, edge + self.horizon))
        covariance[:, edge:, edge:] = future
        covariance[:, range(edge), range(edge)] = (
            missing * self.basis.fitted_sd[-edge:, chosen] ** 2
        ).T
        return Predictive(np.vstack([filled, mean]), covariance)


def _volatility(draws: DrawnDynamics, horizon: int) -> Floats:
    """The mean of exp(h), [horizon, draws, series + factors]."""
    count, series, factors = draws.loadings.shape
    if draws.volatility is None:
        return np.ones((horizon, count, series + factors))
    level, persistence, sd, last = draws.volatility.astype(float).transpose(1, 0, 2)
    powers = persistence ** np.arange(horizon + 1)[:, None, None]
    return np.exp(
        level + powers[1:] * (last - level) + 0.5 * sd**2 * np.cumsum(powers[:-1] ** 2, axis=0)
    )


def mixture_moments(draws: DrawnDynamics, chosen: Ints, horizon: int) -> tuple[Floats, Floats]:
    """Means [horizon, chosen] and each series' covariance over the horizons."""
    count, series, factors = draws.loadings.shape
    loadings, own = (
        draws.loadings[:, chosen].astype(float),
        draws.noise_transition[:, chosen, None].astype(float),
    )
    common = loadings @ run_on(draws.transition, draws.factor_tail[..., None], horizon)
    noise = run_on(own, draws.noise_tail[:, chosen, :, None], horizon)
    means = draws.mean[:, chosen] + common[..., 0] + noise[..., 0, 0]
    spread = means - means.mean(axis=1, keepdims=True)
    covariance = np.einsum("adj,bdj->jab", spread, spread) / count
    scale, carried = (
        np.sqrt(_volatility(draws, horizon)),
        responses(own, np.eye(1), horizon)[..., 0, 0],
    )
    shocked = responses(draws.transition, np.eye(factors), horizon)
    for d in range(count):
        values, vectors = np.linalg.eigh(draws.innovation[d].astype(float))
        root = vectors * np.sqrt(np.maximum(values, 0.0))
        through = (loadings[d] @ shocked[:, d]).transpose(1, 0, 2)
        for step in range(horizon):
            left = horizon - step
            shared = through[:, :left] @ (scale[step, d, series:, None] * root)
            alone = (
                carried[:left, d].T
                * (scale[step, d, chosen] * np.sqrt(draws.noise_innovation[d, chosen]))[:, None]
            )
            effects = np.dstack([shared, alone])
            covariance[:, step:, step:] += effects @ effects.transpose(0, 2, 1) / count
    return means.mean(axis=1), covariance
