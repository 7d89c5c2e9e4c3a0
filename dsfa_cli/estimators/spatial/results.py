"""From the chains of a fixed number of factors to a `Fit` in the panel's units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import listing
from dsfa_cli.estimators.shared.dynamics import Dynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.sampling import named_draws
from dsfa_cli.estimators.spatial.interpolation import surface_table
from dsfa_cli.estimators.spatial.model import Model
from dsfa_cli.estimators.spatial.network import Network
from dsfa_cli.numerics.mcmc import Arrays, Chain, joined
from dsfa_cli.numerics.moments import Moments, pooled
from dsfa_cli.panel.panel import Panel

# Enough for a forecast's quantiles.
FORECAST_DRAWS = 200
# A factor is blurred if its mean loadings or path hold less than this share of their mean square.
SHARP = 0.7


def dynamics(model: Model, shots: Arrays, gain: Floats, offset: Floats) -> Dynamics:
    """A series in the panel's units is `gain` times the model's, plus `offset`."""
    paces, lags = shots["paces"].astype(np.int64), model.lags
    (draws, count), series = paces.shape, len(gain)
    kinds, eye = model.kinds(count), np.eye(count)
    coefficients = model.coefficients[kinds, paces][..., :lags]
    return Dynamics(
        mean=shots["surfaces"][:, 0] * gain + offset,
        loadings=(shots["surfaces"][:, 1:] * gain).transpose(0, 2, 1),
        transition=(coefficients[..., None] * eye[:, None]).reshape(draws, count, -1),
        innovation=eye / model.filters[kinds, paces][..., 2, :1] ** 2,
        factor_tail=shots["paths"][:, 1:, : -lags - 1 : -1].transpose(0, 2, 1).reshape(draws, -1),
        noise_transition=np.zeros((draws, series, 0)),
        noise_innovation=shots["noise"] * gain**2,
        noise_tail=np.zeros((draws, series, 0)),
    )


def _share_table(shares: Moments, names: list[str], series: list[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [series, [*names, "idiosyncratic"]], names=["series", "source"]
    )
    columns = {"share": shares.mean.T.ravel(), "sd": shares.sd.T.ravel()}
    return pd.DataFrame(columns, index).reset_index()


def _process_table(parameters: Arrays) -> pd.DataFrame:
    rows = [
        (name, draws.mean(), draws.std(), *np.quantile(draws, [0.05, 0.95]))
        for name, draws in parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "mean", "sd", "q05", "q95"])


def _sharpness(rows: Moments) -> Floats:
    squares = (rows.mean[1:] ** 2).sum(axis=1)
    return np.asarray(squares / (squares + rows.variance[1:].sum(axis=1)))


def _blurred(surfaces: Moments, paths: Moments, names: list[str]) -> list[str]:
    """Factors that share one shape of loadings show it in their paths alone."""
    sharpness = np.minimum(_sharpness(surfaces), _sharpness(paths))
    vague = sorted(np.array(names)[sharpness < SHARP], key=lambda name: int(name[1:]))
    warning = (
        f"The data do not pin down {listing(vague, 12)} one by one, so do not read much into each "
        "one's map, path or share. Fitted values, interpolation and forecasts allow for this."
    )
    return [warning] if vague else []


def summarise(
    chains: list[Chain], model: Model, network: Network, panel: Panel
) -> tuple[Fit, Arrays]:
    """The fit, and the parameters to diagnose. The draws share their labels and signs already."""
    moments = {name: pooled(c.moments[name] for c in chains) for name in chains[0].moments}
    saved = {name: np.stack([c.saved[name] for c in chains]) for name in chains[0].saved}
    shots = joined([chain.snapshots for chain in chains])
    gain, offset = network.unit / panel.scale, (network.origin - panel.center) / panel.scale
    surfaces, paths, common = moments["surfaces"], moments["paths"], moments["common"]
    noise, count = saved["variance"].mean(axis=(0, 1)), len(surfaces.mean) - 1
    labels = [f"Seasonal, {cycle:.4g} dates" for cycle in model.cycles]
    fit = Fit(
        loadings=Loadings.dense((surfaces.mean[1:] * gain).T, (surfaces.sd[1:] * gain).T),
        factors=paths.mean[1:].T,
        factor_sd=paths.sd[1:].T,
        noise_variance=(noise * gain**2)[None],
        fitted=common.mean * gain + offset,
        fitted_sd=np.sqrt(common.variance + noise) * gain,
        labels=labels + ["Autoregressive"] * (count - model.seasonal),
    )
    order = np.argsort(-fit.variance_parts()[0].sum(axis=0), kind="stable")
    names = [f"F{rank + 1}" for rank in np.argsort(order)]
    sources = ["level", *names]
    processes = (
        named_draws("persistence", saved["persistence"], names)
        | named_draws("range", saved["range"], sources)
        | named_draws("nugget", saved["nugget"], sources)
        | named_draws("surface_sd", saved["surface_sd"] * network.unit, sources)
    )
    stations = (
        named_draws("level", saved["level"] * network.unit + network.origin, panel.series)
        | named_draws("variance", saved["variance"] * gain**2, panel.series)
        | named_draws("common_share", saved["common_share"], panel.series)
    )
    few = {name: draws[:: -(-len(draws) // FORECAST_DRAWS)] for name, draws in shots.items()}
    fit = replace(
        fit.tidied(signs=False),
        warnings=_blurred(surfaces, paths, names),
        tables={
            "shares": _share_table(moments["shares"], names, panel.series),
            "processes": _process_table(processes),
            "surfaces": surface_table(model, shots, network, sources),
        },
        state=dynamics(model, few, gain, offset).stored(),
    )
    return fit, processes | stations
