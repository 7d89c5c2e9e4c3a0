"""From a panel to the stations, the places without data, and one set of units for all of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.panel.panel import Panel

COORDINATES = ["lon", "lat"]
# With fewer places a surface's mean, variance and range cannot be told apart at all.
LEAST_PLACES = 3


class Network(NamedTuple):
    """The data are `values * unit + origin`, with the same two numbers at every place."""

    values: Floats
    origin: float
    unit: float
    stations: Floats  # [series, 2]
    elsewhere: pd.DataFrame  # lon and lat
    unplaced: pd.Index  # places without data that lack a coordinate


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
    stations = _coordinates(panel.about)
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
    placed = elsewhere.notna().all(axis=1)
    values = panel.values * panel.scale + panel.center
    sd = np.nanstd(values, axis=0, ddof=1)
    origin = float(np.nanmean(values))
    unit = float(np.sqrt(np.mean(sd**2)))
    return Network(
        (values - origin) / unit,
        origin,
        unit,
        stations.to_numpy(),
        elsewhere[placed],
        elsewhere.index[~placed],
    )
