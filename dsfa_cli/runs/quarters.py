"""A run's quarterly series, and the quarters that they have yet to publish."""

import numpy as np
import pandas as pd

from dsfa_cli.panel.frequency import period_ends, periods, rows_per_value
from dsfa_cli.runs.run import Run


def quarterly_series(run: Run) -> list[str]:
    if rows_per_value("quarterly", run.dates) != 3 or "frequency" not in run.about:
        return []
    names = run.about.index[run.about["frequency"] == "quarterly"].tolist()
    return sorted(names, key=lambda name: name != "GDPC1")


def unpublished(run: Run, name: str, step: int, count: int) -> np.ndarray:
    """The horizons, from 0 or less on, of the next periods of a series that has a value every `step` dates."""
    levels = run.wide("levels", "level")[name]
    last = np.flatnonzero(levels.notna() & period_ends(levels.index, step))[-1]
    return last + 1 - len(levels) + step * np.arange(1, count + 1)


def quarter_names(dates: pd.Series) -> list[str]:
    return [f"{n // 4}Q{n % 4 + 1}" for n in periods(pd.Index(dates), 3).tolist()]
