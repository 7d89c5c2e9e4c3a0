"""A run's quarterly series, and the quarters that they have yet to publish."""

import numpy as np
import pandas as pd

from dsfa_cli.panel.frequency import PER_YEAR, frequency_name, is_slower, period_ends, periods
from dsfa_cli.panel.timeline import following_dates
from dsfa_cli.runs.run import Run


def quarterly_series(run: Run) -> list[str]:
    """Those of a faster panel."""
    if not is_slower("quarterly", frequency_name(run.dates)) or "frequency" not in run.about:
        return []
    names = run.about.index[run.about["frequency"] == "quarterly"].tolist()
    return sorted(names, key=lambda name: name != "GDPC1")


def unpublished(run: Run, name: str, count: int) -> np.ndarray:
    """The horizons, from 0 or less on, of the next periods of a series that is slower than the panel."""
    levels, frequency = run.wide("levels", "level")[name], run.about["frequency"][name]
    rows_each = PER_YEAR[str(frequency_name(run.dates))] // PER_YEAR[frequency] + 1
    calendar = levels.index.append(following_dates(run.dates, rows_each * (count + 1)))
    ends = np.flatnonzero(period_ends(calendar, frequency))
    return ends[ends > np.flatnonzero(levels.notna())[-1]][:count] + 1 - len(levels)


def quarter_names(dates: pd.Series) -> list[str]:
    return [f"{n // 4}Q{n % 4 + 1}" for n in periods(pd.Index(dates), "quarterly").tolist()]
