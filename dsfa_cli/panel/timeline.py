"""Rows in time order, one for each period."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.panel.dates import date_labels

# Data count as monthly, quarterly and so on if this share of their steps is exactly one period.
REGULAR_SHARE = 0.6
# Daily data skip weekends and holidays. Only a step this many times the usual one is named.
LONG_STEP = 7


def in_time_order(
    frame: pd.DataFrame, name: str, place: Callable[[int], str], notes: list[str]
) -> pd.DataFrame:
    """Refuse repeated dates, sort the rows, and give each skipped period an empty row."""
    refuse_repeats(frame.index, date_labels(frame.index), place)
    if not isinstance(frame.index, pd.DatetimeIndex) or len(frame) < 2:
        return frame
    if not frame.index.is_monotonic_increasing:
        how = "newest first" if frame.index.is_monotonic_decreasing else "out of order"
        notes.append(f"{name}: the rows were {how}, and were sorted by date.")
    order = frame.index.argsort()
    frame = frame.iloc[order]
    dates = pd.DatetimeIndex(frame.index)
    complete = _complete(dates, lambda row: place(int(order[row])))
    if complete is None:
        steps = np.diff(dates.to_numpy())
        if len(long := np.flatnonzero(steps > LONG_STEP * np.median(steps))):
            notes.append(
                f"{name}: the dates jump after {listing(date_labels(dates[long]))}. "
                "The rows are taken as consecutive periods."
            )
        return frame
    if len(skipped := complete.difference(dates)):
        notes.append(
            f"{name}: there is no row for {listing(date_labels(skipped))}. "
            f"{counted(len(skipped), 'period')} skipped, and kept as missing for every series."
        )
    return frame.reindex(complete)


def refuse_repeats(keys: pd.Index, labels: list[str], place: Callable[[int], str]) -> None:
    if len(repeats := np.flatnonzero(keys.duplicated())):
        again = int(repeats[0])
        first = int(np.argmax(keys == keys[again]))
        raise InputError(
            f"{place(again)}: {labels[again]} appears twice, also at {place(first).rpartition(', ')[2]}.",
            "Keep one row for each period. A panel has one column for each series.",
        )


def months_per_period(dates: pd.Index) -> int | None:
    """1, 3, 6 or 12 for monthly to yearly dates, else None."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return None
    steps = np.diff(dates.year * 12 + dates.month)
    return next((n for n in (1, 3, 6, 12) if np.mean(steps == n) >= REGULAR_SHARE), None)


def _complete(dates: pd.DatetimeIndex, place: Callable[[int], str]) -> pd.DatetimeIndex | None:
    """The dates with skipped periods put in, if they are weekly to yearly."""
    if step := months_per_period(dates):
        months = dates.to_period("M")
        refuse_repeats(months, list(months.astype(str)), place)
        regular = pd.period_range(months[0], months[-1])[::step]
        if not months.isin(regular).all():
            row = int(np.argmin(months.isin(regular)))
            raise InputError(
                f"{place(row)}: {months[row]} is out of step with dates {step} months apart.",
                "A panel has one frequency. Correct the date or delete the row.",
            )
        missing = regular.difference(months).to_timestamp()
        if dates.is_month_end.all():
            missing += pd.offsets.MonthEnd()
        return dates.union(missing.as_unit("us"))
    weeks = pd.date_range(dates[0], dates[-1], freq="7D", unit="us")
    return weeks if dates.isin(weeks).all() and len(dates) >= REGULAR_SHARE * len(weeks) else None


def following_dates(dates: pd.Index, count: int) -> pd.Index:
    """The next periods. Daily data without weekends go on without them; holidays are not known."""
    steps = np.arange(1, count + 1)
    if not isinstance(dates, pd.DatetimeIndex):
        return pd.Index(
            dates[-1] + steps if dates.dtype.kind == "i" else [f"{dates[-1]}+{n}" for n in steps]
        )
    if months := months_per_period(dates):
        offset = (
            pd.offsets.MonthEnd(months)
            if dates.is_month_end.all()
            else pd.DateOffset(months=months)
        )
    else:
        offset = pd.Series(dates).diff().median()
        if offset == pd.Timedelta(days=1) and (dates.dayofweek < 5).all():
            offset = pd.offsets.BusinessDay()
    return pd.DatetimeIndex([dates[-1] + offset * int(n) for n in steps]).as_unit(dates.unit)
