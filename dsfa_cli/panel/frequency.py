"""Series of several frequencies in one panel."""

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, listing
from dsfa_cli.panel.timeline import FREQUENCIES, following_dates, months_per_period

# A series is quarterly if this share of its steps is one quarter, and fewer than the rest are within one.
REGULAR_SHARE = 0.75
_MONTHS = {name: months for months, name in FREQUENCIES.items()}


def frequency_name(dates: pd.Index) -> str | None:
    if months := months_per_period(dates):
        return FREQUENCIES[months]
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return None
    return {1: "daily", 7: "weekly"}.get(pd.Series(dates).diff().median().days)


def rows_per_value(frequency: object, dates: pd.Index) -> int:
    """3 for a quarterly series in a monthly panel; 1 for a series of the panel's own frequency."""
    months = months_per_period(dates)
    return max(_MONTHS.get(str(frequency), 1) // months, 1) if months else 1


def periods(dates: pd.Index, months: int) -> np.ndarray:
    """The number of the month, quarter or year in which each date falls."""
    stamps = pd.DatetimeIndex(dates)
    return np.asarray(stamps.year * 12 + stamps.month - 1) // months


def period_ends(dates: pd.Index, step: int) -> np.ndarray:
    """Which dates can hold a value of a series that has one every `step` rows."""
    if step == 1:
        return np.ones(len(dates), bool)
    return periods(dates, months_per_period(dates) or 1) % step == step - 1


def extended(levels: pd.DataFrame, before: int, after: int) -> pd.DataFrame:
    """With so many empty periods at each end."""
    dates = levels.index
    if before <= 0 and after <= 0:
        return levels
    months = months_per_period(dates) or 1
    shift = pd.offsets.MonthEnd if dates.is_month_end.all() else lambda n: pd.DateOffset(months=n)
    earlier = pd.DatetimeIndex(
        [dates[0] - shift(months * n) for n in range(before, 0, -1)], dtype=dates.dtype
    )
    return levels.reindex(earlier.append(dates).append(following_dates(dates, max(after, 0))))


def with_slow_series(
    levels: pd.DataFrame, name: str, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Find the columns with one value a quarter or a year, and date each value by its period's end.

    Returns how many months their periods have.
    """
    months = months_per_period(levels.index)
    if months is None or months > 3:
        return levels, {}
    known = ~np.isnan(levels.to_numpy())
    count = known.sum(axis=0)
    slow = {}
    for j in np.flatnonzero((count >= 3) & (count <= len(levels) / 2)).tolist():
        dates = levels.index[known[:, j]]
        for own in (m for m in (3, 12) if m > months):
            steps = np.diff(periods(dates, own))
            if (
                np.mean(steps == 1) >= REGULAR_SHARE
                and np.median(np.diff(periods(dates, 1))) > own * 0.6
            ):
                if len(twice := np.flatnonzero(steps == 0)):
                    raise InputError(
                        f"{name}: {levels.columns[j]} is {FREQUENCIES[own]}, but has values for both "
                        f"{dates[twice[0]]:%Y-%m} and {dates[twice[0] + 1]:%Y-%m}.",
                        "Keep one of the two, or drop the series with data.exclude.",
                    )
                slow[str(levels.columns[j])] = own
                break
    moved = []
    for series, own in slow.items():
        values = levels[series].dropna()
        rows = (
            (periods(values.index, own) + 1) * (own // months)
            - 1
            - periods(levels.index[:1], months)[0]
        )
        if not np.array_equal(rows, levels.index.get_indexer(values.index)):
            levels = extended(levels, 0, int(rows[-1]) + 1 - len(levels))
            column = np.full(len(levels), np.nan)
            column[rows] = values
            levels = levels.assign(**{series: column})
            moved.append(series)
    if moved:
        notes.append(
            f"{name}: the values of {listing(moved)} were dated by the last month of their period."
        )
    return levels, slow


def averaged(levels: pd.DataFrame, months: int, name: str, notes: list[str]) -> pd.DataFrame:
    """The mean over each of the panel's periods, indexed by its number."""
    dates = pd.DatetimeIndex(levels.index)
    notes.append(
        f"{name}: its {frequency_name(dates) or 'irregular'} values were averaged to {FREQUENCIES[months]} ones."
    )
    own = periods(dates, months)
    # A few days more, for a month that ends in a weekend or a holiday.
    ahead = following_dates(dates, 1) + pd.Timedelta(days=0 if months_per_period(dates) else 3)
    if periods(ahead, months)[0] == own[-1]:
        notes.append(
            f"{name}: ends on {dates[-1]:%Y-%m-%d}, so its last mean is of part of a period."
        )
    return levels.groupby(own).mean()
