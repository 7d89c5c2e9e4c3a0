"""What the estimators with a model of quarterly series share."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, listing
from dsfa_cli.estimators.shared.tables import Table
from dsfa_cli.panel.aggregation import spans_of
from dsfa_cli.panel.panel import Panel

LEAST_QUARTERS, LEAST_MONTHLY = 8, 2
MONTHLY_ESTIMATES = Table.of(
    "monthly_estimates",
    "The monthly series behind each [quarterly one](nowcasts.md), in the units of `dsfa transform`",
    *("date", "series", "value", "sd"),
)


def checked_spans(panel: Panel) -> Floats | None:
    if (spans := spans_of(panel.about)) is None:
        return None
    quarterly = spans.any(axis=1)
    if (short := quarterly & ((~np.isnan(panel.values)).sum(axis=0) < LEAST_QUARTERS)).any():
        raise InputError(
            f"{listing(panel.about.index[short])}: too few quarters in the window; {LEAST_QUARTERS} are needed.",
            "Widen data.start and data.end, or drop the series with data.exclude.",
        )
    if np.count_nonzero(~quarterly) < LEAST_MONTHLY:
        raise InputError(
            f"{listing(panel.about.index[quarterly])}: quarterly series need at least {LEAST_MONTHLY} monthly ones.",
            "Add some with data.add.",
        )
    return spans


def monthly_estimates(panel: Panel, spans: Floats, mean: Floats, variance: Floats) -> pd.DataFrame:
    """From [dates, quarterly series] in the units of the fit."""
    own = spans.any(axis=1)
    value = mean * panel.scale[own] + panel.center[own] / spans[own].sum(axis=1)
    return pd.DataFrame(
        {
            "date": panel.dates.repeat(own.sum()),
            "series": np.tile(panel.about.index[own], len(mean)),
            "value": value.ravel(),
            "sd": (np.sqrt(variance) * panel.scale[own]).ravel(),
        }
    )
