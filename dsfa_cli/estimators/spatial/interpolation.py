"""The posterior at places without data: of the measurements, and of the surfaces on a map."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial.model import Model
from dsfa_cli.estimators.spatial.network import Network
from dsfa_cli.numerics.mcmc import Arrays

# These leave a quantile within a ten-thousandth of a standard deviation.
BISECTIONS = 15
# A map has this many points a side, and this share of the stations' extent as a margin.
MAP_POINTS, MARGIN = 30, 0.06


def mixture_quantile(means: Floats, variances: Floats, level: float) -> Floats:
    """Of equal mixtures of normals along the first axis. Cantelli's inequality brackets it."""
    centre, sd = means.mean(axis=0), np.sqrt(means.var(axis=0) + variances.mean(axis=0))
    odds, sds = np.sqrt(level / (1 - level)), np.sqrt(variances)
    low, high = centre - sd / odds, centre + sd * odds
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        below = ndtr((middle - means) / sds).mean(axis=0) < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _kriged(model: Model, shots: Arrays, places: Floats) -> tuple[Floats, Floats]:
    cells = shots["cells"].astype(np.int64)
    return model.geography.krige(places, shots["surfaces"], cells, shots["variances"])


def interpolate(
    rng: np.random.Generator, model: Model, shots: Arrays, network: Network, dates: pd.Index
) -> pd.DataFrame:
    """What a new station would have measured. Its level, loadings and noise are all unknown."""
    cell, paths = shots["noise_cell"].astype(np.int64), shots["paths"]
    shape, scale = model.noise_shape[cell], model.noise_scale[cell]
    noise, expected_noise = scale / rng.gamma(shape), np.mean(scale / (shape - 1))
    places, squares, columns = network.elsewhere, paths**2, []
    for first in range(0, len(places), MAP_POINTS**2):  # a map's worth at a time, for memory
        kriged = _kriged(model, shots, places.to_numpy()[first : first + MAP_POINTS**2])
        for mean, variance in np.moveaxis(np.array(kriged), -1, 0):
            means, spread = (mean[:, None] @ paths)[:, 0], (variance[:, None] @ squares)[:, 0]
            sd = np.sqrt(means.var(axis=0) + spread.mean(axis=0) + expected_noise)
            bounds = [mixture_quantile(means, spread + noise[:, None], p) for p in (0.05, 0.95)]
            columns.append([means.mean(axis=0), sd, *bounds])
    centre, sd, low, high = network.unit * np.array(columns).transpose(1, 2, 0).reshape(4, -1)
    return pd.DataFrame(
        {
            "date": dates.repeat(len(places)),
            "series": np.tile(places.index.to_numpy(object), len(dates)),
            "mean": centre + network.origin,
            "sd": sd,
            "q05": low + network.origin,
            "q95": high + network.origin,
        }
    )


def map_points(stations: Floats) -> Floats:
    """A grid over the stations. Across the date line, longitudes run on past 180."""
    lon, lat = stations.T
    lon = min(lon, lon % 360, (lon + 180) % 360 - 180, key=lambda x: np.ptp(x).round(6))
    margin = MARGIN * max(np.ptp(lon), np.ptp(lat))
    across = np.linspace(lon.min() - margin, lon.max() + margin, MAP_POINTS)
    up = np.linspace(max(lat.min() - margin, -90), min(lat.max() + margin, 90), MAP_POINTS)
    return np.array(np.meshgrid(across, up)).reshape(2, -1).T


def surface_table(model: Model, shots: Arrays, network: Network, names: list[str]) -> pd.DataFrame:
    """The level and each factor's loading over the map, in the data's units."""
    points, frames = map_points(network.stations), []
    for j, name in enumerate(names):
        own = {key: shots[key][:, j] for key in ("surfaces", "cells", "variances")}
        means, variances = _kriged(model, own, points)
        columns = {
            "mean": means.mean(axis=0) * network.unit + (0.0 if j else network.origin),
            "sd": np.sqrt(means.var(axis=0) + variances.mean(axis=0)) * network.unit,
        }
        frames.append(
            pd.DataFrame({"source": name, "lon": points[:, 0], "lat": points[:, 1], **columns})
        )
    return pd.concat(frames, ignore_index=True)
