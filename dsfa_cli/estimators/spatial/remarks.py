"""What a fit of `spatial` says about itself."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.shared.remarks import Factor, Text, listed, remark
from dsfa_cli.estimators.spatial.geography import distances
from dsfa_cli.estimators.spatial.network import Network
from dsfa_cli.estimators.spatial.settings import Settings
from dsfa_cli.numerics.moments import Moments

# Standard deviations this many times apart suggest that the series measure different things.
UNLIKE = 10.0
# A place this share of the network's width from every station is extrapolated.
REMOTE = 0.5
# A factor is blurred if its mean loadings or path hold less than this share of their mean square.
SHARP = 0.7
# As many as `max_factors` allows by default.
MOST_NAMED = 12
# The ceiling binds if it has more posterior probability than this.
BINDING = 0.1


def about_network(network: Network, series: list[str]) -> list[Text]:
    warnings: list[Text] = []
    if len(network.unplaced):
        warnings.append(f"Not interpolated, for want of lon or lat: {listing(network.unplaced)}.")
    nearest = distances(network.elsewhere.to_numpy(), network.stations).min(axis=1)
    width = distances(network.stations, network.stations).max()
    if len(remote := network.elsewhere.index[nearest > REMOTE * width]):
        warnings.append(
            f"Far outside the network: {listing(remote)}. The values there are little more than "
            "the network's average. Check the coordinates."
        )
    sd = np.nanstd(network.values, axis=0, ddof=1)
    if sd.max() > UNLIKE * sd.min():
        warnings.append(
            f"{series[sd.argmax()]} varies over {UNLIKE:.0f} times as much as "
            f"{series[sd.argmin()]}. spatial takes all series to measure one thing in one "
            "unit, whatever data.standardize says. Check the units, or take logarithms."
        )
    return warnings


def _sharpness(rows: Moments) -> Floats:
    squares = (rows.mean[1:] ** 2).sum(axis=1)
    return np.asarray(squares / (squares + rows.variance[1:].sum(axis=1)))


def blurred_factors(surfaces: Moments, paths: Moments, explained: Floats) -> list[Text]:
    """Those that explain the most variance are named first.

    Factors that share one shape of loadings show it in their paths alone.
    """
    sharpness = np.minimum(_sharpness(surfaces), _sharpness(paths))
    blurred = [
        Factor(int(k)) for k in np.argsort(-explained, kind="stable") if sharpness[k] < SHARP
    ]
    warning = remark(
        "The data do not pin down ",
        listed(blurred, MOST_NAMED),
        " one by one, so do not read much into each one's map, path or share. Fitted values, "
        "interpolation and forecasts allow for this.",
    )
    return [warning] if blurred else []


def binding_ceiling(probability: Floats, settings: Settings) -> list[Text]:
    """`probability` is that of each number of autoregressive factors, from 1."""
    most = len(probability)
    warning = (
        f"The most factors allowed, {most}, have posterior probability {probability[-1]:.2f}. "
        "Raise model.max_factors."
    )
    return [warning] if most == settings.max_factors and probability[-1] > BINDING else []


def factor_count(probability: Floats, changes: int) -> str:
    return (
        f"The most probable number of autoregressive factors, of 1 to {len(probability)}, is "
        f"{probability.argmax() + 1}, with posterior probability {probability.max():.2f}. It changed "
        f"{counted(changes, 'time')} between kept draws."
    )


def interpolated(places: int, averaged: bool) -> str:
    ending = ", averaged over the numbers of factors." if averaged else "."
    return f"interpolation.parquet holds {counted(places, 'place')} without data{ending}"
