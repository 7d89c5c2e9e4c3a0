"""What no estimator can use: outliers, and series that are empty or constant."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.panel.codes import find_outliers
from dsfa_cli.panel.dates import date_labels

# A variance needs two values, and leaves nothing to fit unless there is a third.
LEAST_VALUES = 3


def clean(
    frame: pd.DataFrame,
    ranges: float | None,
    name: str,
    notes: list[str],
    spared: Sequence[str] = (),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop the series that cannot be fitted, and blank outliers. Returns the outliers as well."""
    frame = drop_unusable(frame, name, notes)
    values = frame.to_numpy()
    outlying = np.zeros(values.shape, bool) if ranges is None else find_outliers(values, ranges)
    outlying[:, frame.columns.isin(spared)] = False
    rows, columns = np.nonzero(outlying)
    removed = pd.DataFrame(
        {"date": frame.index[rows], "series": frame.columns[columns], "value": values[outlying]}
    )
    if len(removed):
        dates = pd.Series(date_labels(frame.index)).iloc[rows]
        notes.append(
            f"Removed {counted(len(removed), 'outlier')} beyond {ranges:g} interquartile ranges. "
            f"By date: {_tally(dates)}. By series: {_tally(removed['series'])}. "
            "data.outliers: null keeps them."
        )
        frame = drop_unusable(frame.mask(outlying), name, notes)
    return frame, removed


def _tally(words: pd.Series) -> str:
    counts = words.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    return listing((f"{word} ({count})" for word, count in counts.items()), 4)


def _flat(frame: pd.DataFrame) -> pd.Series:
    """Constant, or varying by rounding alone, like the differences of a straight line."""
    low, high = (pick.reduce(frame.to_numpy(float), axis=0) for pick in (np.fmin, np.fmax))
    return pd.Series(high - low <= 1e-11 * np.maximum(high, -low), frame.columns)


def usable_series(frame: pd.DataFrame) -> pd.Series:
    return ~_flat(frame) & (frame.count() >= LEAST_VALUES)


def drop_unusable(frame: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    count = frame.count()
    reasons = {
        "empty": count == 0,
        f"fewer than {LEAST_VALUES} values": count.between(1, LEAST_VALUES - 1),
        "constant": _flat(frame) & (count >= LEAST_VALUES),
    }
    for reason, chosen in reasons.items():
        if chosen.any():
            notes.append(
                f"{name}: dropped {listing(frame.columns[chosen], 30)}: {reason} in the window."
            )
    unusable = np.any([*reasons.values()], axis=0)
    usable = frame.loc[:, ~unusable] if unusable.any() else frame
    if usable.columns.empty:
        raise InputError(
            f"{name}: every series is constant or has under {LEAST_VALUES} values in the window.",
            "Widen data.start and data.end, or check the file.",
        )
    return usable
