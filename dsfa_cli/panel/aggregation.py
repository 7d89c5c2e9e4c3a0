"""How a quarterly value is made of months."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.panel.codes import LAGS, LOG_CODES, YEAR_CODES

WIDEST_SPAN = 5
_OF_LEVELS = {"average": np.ones(3) / 3, "sum": np.ones(3), "end": np.ones(1)}


def span(aggregation: str, code: int) -> Floats:
    """The weights of the last months, the latest first, in a quarter's value after its code.

    `growth` is Mariano and Murasawa's. The others say what the level is, and a quarter's change is then
    three months' changes of it.
    """
    if aggregation == "growth":
        return np.array([1, 2, 3, 2, 1]) / 3
    weights = _OF_LEVELS["average" if aggregation == "sum" and code in LOG_CODES else aggregation]
    return np.convolve(weights, np.ones(3)) if LAGS[code] or code in YEAR_CODES else weights


def spans_of(about: pd.DataFrame) -> Floats | None:
    """[series, WIDEST_SPAN], with zeros for a monthly series; None if all are monthly."""
    if "aggregation" not in about or about["aggregation"].isna().all():
        return None
    spans = np.zeros((len(about), WIDEST_SPAN))
    for j in np.flatnonzero(about["aggregation"].notna()):
        weights = span(about["aggregation"].iloc[j], int(about["tcode"].iloc[j]))
        spans[j, : len(weights)] = weights
    return spans


def extreme_quarters(extreme: Bools, crisis: Bools, weights: Floats) -> Bools:
    """The months at which a quarterly series is extreme, or has a date of crisis in its sum."""
    return extreme | (aggregated(1.0 * crisis, weights) > 0)


def aggregated(values: Floats, weights: Floats) -> Floats:
    """At every month, down the first axis. Months before the first count as zero."""
    total = np.zeros(values.shape)
    for lag, weight in enumerate(weights[: len(values)]):
        total[lag:] += weight * values[: len(values) - lag]
    return total
