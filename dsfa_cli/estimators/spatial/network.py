"""From a panel to the stations, the places without data, and one set of units for all of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.estimators.spatial.geography import distances
from dsfa_cli.estimators.spatial.settings import Settings
from dsfa_cli.panel.panel import Panel

COORDINATES = ["lon", "lat"]
# With fewer places a surface's mean, variance and range cannot be told apart at all.
LEAST_PLACES = 3
# Standard deviations this many times apart suggest that the series measure different things.
UNLIKE = 10.0
# A place this share of the network's width from every station is extrapolated.
REMOTE = 0.5


class Network(NamedTuple):
    """The data are `values * unit + origin`, with the same two numbers at every place."""

    values: Floats
    origin: float
    unit: float
    stations: Floats  # [series, 2]
    elsewhere: pd.DataFrame  # lon and lat
    warnings: list[str]


def _coordinates(table: pd.DataFrame) -> pd.DataFrame:
    places = table.reindex(columns=COORDINATES).astype(float)
    wrong = (places["lat"].abs() > 90) | (places["lon"] < -180) | (places["lon"] > 360)
    if wrong.any():
        raise InputError(
            f"data.metadata: the coordinates of {listing(places.index[wrong])} are not on the globe.",
            "Give degrees: lon from -180 to 360, and lat from -90 to 90.",
        )
    return places


def network_of(panel: Panel) -> Network:
    """Undo the centring and scaling of each series, which a new place could not share."""
    stations, warnings = _coordinates(panel.about), []
    if len(unplaced := stations.index[stations.isna().any(axis=1)]):
        raise InputError(
            f"spatial needs the lon and lat of every series, and lacks them for {listing(unplaced)}.",
            "Name a table with the columns series, lon and lat in data.metadata, or drop those "
            "series with data.exclude.",
        )
    if (distinct := len(stations.drop_duplicates())) < LEAST_PLACES:
        raise InputError(
            f"data.metadata: the series stand at {counted(distinct, 'place')}.",
            f"spatial needs at least {LEAST_PLACES}.",
        )
    elsewhere = _coordinates(stations[:0] if panel.elsewhere is None else panel.elsewhere)
    if len(unplaced := elsewhere.index[elsewhere.isna().any(axis=1)]):
        warnings.append(f"Not interpolated, for want of lon or lat: {listing(unplaced)}.")
    elsewhere, points = elsewhere.dropna(), stations.to_numpy()
    nearest = distances(elsewhere.to_numpy(), points).min(axis=1)
    if len(remote := elsewhere.index[nearest > REMOTE * distances(points, points).max()]):
        warnings.append(
            f"Far outside the network: {listing(remote)}. The values there are little more than "
            "the network's average. Check the coordinates."
        )
    values = panel.values * panel.scale + panel.center
    sd = np.nanstd(values, axis=0, ddof=1)
    if sd.max() > UNLIKE * sd.min():
        warnings.append(
            f"{panel.series[sd.argmax()]} varies over {UNLIKE:.0f} times as much as "
            f"{panel.series[sd.argmin()]}. spatial takes all series to measure one thing in one "
            "unit, whatever data.standardize says. Check the units, or take logarithms."
        )
    origin, unit = float(np.nanmean(values)), float(np.sqrt(np.mean(sd**2)))
    return Network((values - origin) / unit, origin, unit, points, elsewhere, warnings)


def most_factors(panel: Panel, settings: Settings) -> int:
    """The number of autoregressive factors, or its ceiling, once the settings are found to fit."""
    dates, series = panel.values.shape
    if settings.period is None and settings.harmonics > 1:
        raise InputError("model.harmonics needs a seasonal cycle.", "Set model.period.")
    if settings.period and settings.harmonics > settings.period / 2:
        raise InputError(
            f"model.harmonics is {settings.harmonics}, but no cycle is shorter than two dates.",
            f"Lower it to {int(settings.period / 2)}.",
        )
    if settings.period and settings.period > dates:
        raise InputError(
            f"model.period is {settings.period:g}, but the panel has only {dates} dates.",
            "Count the period in dates, or widen the window.",
        )
    room = min(series, dates) - 1 - len(settings.cycles)
    wanted = 1 if settings.factors == "auto" else settings.factors
    if wanted > room:
        raise InputError(
            f"{series} series over {dates} dates allow at most "
            f"{counted(min(series, dates) - 1, 'factor')}, the seasonal ones included.",
            "Lower model.factors or model.harmonics.",
        )
    return min(settings.max_factors, room) if settings.factors == "auto" else wanted
