"""Factors for drawing: only while on, averaged if fast, on a scale that no one crisis sets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.report.loading_plots import live_counts
from dsfa_cli.runs.run import Run

# A factor is fast if the ranks of neighbouring dates correlate by less than this.
FAST = 0.8
# An average needs a sample of at least this many of its windows.
LEAST_WINDOWS = 5
# An axis ends this many interquartile ranges from the median, if the factor goes further.
WIDEST = 4.0


class Cycles(NamedTuple):
    values: pd.DataFrame  # dates by factors; missing while a factor is off
    averages: pd.DataFrame  # centred; missing throughout for a slow factor
    window: int
    low: pd.Series
    high: pd.Series


def dates_in_a_year(dates: pd.Index) -> int | None:
    """None if the rows have no dates, or are a year or more apart."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return None
    count = round(365.25 * (len(dates) - 1) / max((dates[-1] - dates[0]).days, 1))
    return count if count > 1 else None


def while_on(run: Run) -> pd.DataFrame:
    values = run.wide("factors", "value")
    return values if run.loadings.constant else values.mask(live_counts(run, True).T == 0)


def cycles(run: Run) -> Cycles:
    return cycles_of(run, while_on(run))


def cycles_of(run: Run, values: pd.DataFrame) -> Cycles:
    window = min(dates_in_a_year(run.dates) or 0, 63)
    averages = values * np.nan
    if window and len(values) >= LEAST_WINDOWS * window:
        ranks = values.rank() - values.rank().mean()
        fast = values.columns[(ranks * ranks.shift()).sum() < FAST * (ranks**2).sum()]
        # A crisis is drawn as it was. A window with the rebound and without the crash would show a boom.
        crisis = pd.Series(run.crisis, values.index)
        calm = values[fast].mask(crisis, axis=0)
        means = calm.rolling(window, min_periods=window // 2 + 1, center=True).mean()
        averages[fast] = means.mask(crisis, values[fast], axis=0).where(values[fast].notna())
    reach = WIDEST * (values.quantile(0.75) - values.quantile(0.25))
    reach = reach.where(reach > 0, np.inf)
    return Cycles(values, averages, window, values.median() - reach, values.median() + reach)
