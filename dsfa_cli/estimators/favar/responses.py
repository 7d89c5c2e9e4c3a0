"""Impulse responses and forecast error variance shares, draw by draw."""

from typing import Any

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.sparse_dfm.posterior import Posterior
from dsfa_cli.panel.panel import Panel

QUANTILES = {"median": 0.5, "q05": 0.05, "q16": 0.16, "q84": 0.84, "q95": 0.95}


def propagate(transition: Floats, impact: Floats, horizon: int) -> Floats:
    """From impacts of [draws, size, shocks] to responses of [draws, size, shocks, horizon + 1]."""
    size, width = transition.shape[1:]
    steps = [impact]
    for _ in range(horizon):
        lags = zip(range(0, width, size), reversed(steps), strict=False)
        moved = (transition[:, :, first : first + size] @ step for first, step in lags)
        steps.append(sum(moved, np.zeros(impact.shape)))
    return np.stack(steps, axis=-1)


def _impacts(innovation: Floats, observed: Ints) -> Floats:
    """The Cholesky factor with the observed factors, and so their shocks, last."""
    order = np.concatenate([np.delete(np.arange(innovation.shape[1]), observed), observed])
    return np.linalg.cholesky(innovation[:, order][:, :, order])[:, np.argsort(order)]


def _table(axes: dict[str, Any], columns: list[str], values: Floats) -> pd.DataFrame:
    """`values` has an axis for each of `axes`, and then one for the columns."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame(values.reshape(len(index), -1), index, columns).reset_index()


def _bands(draws: Floats) -> Floats:
    return np.moveaxis(np.quantile(draws, list(QUANTILES.values()), axis=0), 0, -1)


def response_tables(
    panel: Panel, posterior: Posterior, differences: Ints, horizon: int
) -> dict[str, pd.DataFrame]:
    """Series are in the data's units, summed as often as they were differenced."""
    drawn, shocks = posterior.snapshots, [panel.series[i] for i in posterior.observed_series]
    impacts = _impacts(drawn["innovation"], posterior.observed_factors)
    factors, latent = propagate(drawn["transition"], impacts, horizon), -len(shocks)
    bands, shares = [], []
    for i, times in enumerate(differences):
        common = np.einsum("dk,dksh->dsh", drawn["loadings"][:, i], factors)
        noise_sd = np.sqrt(drawn["noise_innovation"][:, i, None, None])
        own = propagate(drawn["noise_transition"][:, i, None], noise_sd, horizon)[:, 0]
        moves = np.concatenate([common, own], axis=1) * panel.scale[i]
        for _ in range(times):
            moves = moves.cumsum(axis=-1)
        bands.append(_bands(moves[:, latent - 1 : -1]))
        errors = (moves**2).cumsum(axis=-1)
        together = errors[:, : latent - 1].sum(axis=1, keepdims=True)
        parts = np.concatenate([together, errors[:, latent - 1 :]], axis=1)
        parts /= parts.sum(axis=1, keepdims=True)
        shares.append(np.stack([parts.mean(axis=0), parts.std(axis=0)], axis=-1))
    steps, kept = list(range(horizon + 1)), int(posterior.support.any(axis=0).sum())
    by_series = {"series": panel.series, "shock": shocks, "horizon": steps}
    by_factor = {"factor": list(range(kept)), "shock": shocks, "horizon": steps}
    sources = ["latent", *shocks, "idiosyncratic"]
    by_source = {"series": panel.series, "source": sources, "horizon": steps}
    cumulated = differences.repeat(len(shocks) * len(steps))
    return {
        "responses": _table(by_series, list(QUANTILES), np.array(bands)).assign(
            cumulated=cumulated
        ),
        "factor_responses": _table(by_factor, list(QUANTILES), _bands(factors[:, :kept, latent:])),
        "forecast_error_shares": _table(by_source, ["share", "sd"], np.array(shares)),
    }
