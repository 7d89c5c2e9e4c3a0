"""From a file's cells to the panel of `dsfa transform`: series, codes, window, outliers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, counted, listing, suggestion
from dsfa_cli.panel import catalogue
from dsfa_cli.panel.cells import Grid
from dsfa_cli.panel.codes import CODE_NAMES, LAGS, apply_code, find_outliers, outside_domain
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.metadata import read_metadata, with_metadata
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.reader import RawPanel, read_panel
from dsfa_cli.panel.selection import choose_rows, choose_series, find_series
from dsfa_cli.panel.settings import DataSettings
from dsfa_cli.panel.timeline import months_per_period

DEFAULT_OUTLIER_RANGES = 10.0
# A variance needs two values, and leaves nothing to fit unless there is a third.
LEAST_VALUES = 3
# FRED's series pass this lag-one correlation in levels; transformed, most stay far below it.
TRENDING = 0.95


@dataclass(frozen=True)
class Prepared:
    panel: Panel
    levels: pd.DataFrame  # the file's own values, over the window and the rows that its codes need
    removed: pd.DataFrame  # date, series and value of each outlier
    outlier_ranges: float | None
    vintage: str | None = None  # of a FRED-MD file, whose last row tells it


def prepare(
    grid: Grid, settings: DataSettings, notes: list[str], keep_outliers: bool = False
) -> Prepared:
    """Apply a config's `data` section. Whatever is dropped is named in `notes`.

    `keep_outliers` leaves the outlier rule to a caller that must first hide part of the data.
    """

    def excluded(names: list[str]) -> list[str]:
        return [name for word in settings.exclude or [] if (name := find_series(word, names))]

    raw = read_panel(grid, settings, notes, excluded)
    dataset = catalogue.identify_dataset(list(raw.levels), raw.codes is not None)
    about = catalogue.describe(list(raw.levels), dataset)
    metadata = None
    if settings.metadata is not None:
        metadata = read_metadata(Path(settings.metadata), notes)
        about = with_metadata(about, metadata, settings.metadata, notes)
    about = about.loc[choose_series(about, dataset, settings, raw.name)]
    codes = _codes(raw, list(about.index), settings, notes)
    about["tcode"] = pd.Series(codes)

    lead = 2 if raw.codes is not None else max(LAGS[code] for code in codes.values())
    if len(raw.levels) < lead + LEAST_VALUES:
        raise InputError(
            f"{raw.name}: has only {counted(len(raw.levels), 'row')} of data.",
            f"At least {lead + LEAST_VALUES} are needed.",
        )
    window = choose_rows(raw.levels.index[lead:], settings, raw.name, notes)
    levels = raw.levels.iloc[window.start : window.stop + lead][list(codes)]
    frame = _transformed(levels, codes, lead, raw.name)
    if dataset and raw.codes is None and not settings.tcodes:
        _warn_of_levels(frame, dataset, raw.name, notes)
    ranges = settings.outliers
    if ranges == "auto":
        ranges = None if raw.codes is None else DEFAULT_OUTLIER_RANGES
    frame, removed = clean(frame, None if keep_outliers else ranges, raw.name, notes)
    monthly = dataset == "md" and raw.codes is not None and months_per_period(raw.levels.index) == 1
    vintage = f"{raw.levels.index[-1] + pd.DateOffset(months=1):%Y-%m}" if monthly else None
    elsewhere = None if metadata is None else metadata[~metadata.index.isin(frame.columns)]
    panel = replace(Panel.of(frame, about), elsewhere=elsewhere)
    return Prepared(panel, levels[frame.columns], removed, ranges, vintage)


def clean(
    frame: pd.DataFrame, ranges: float | None, name: str, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop the series that cannot be fitted, and blank outliers. Returns the outliers as well."""
    frame = _drop_unusable(frame, name, notes)
    values = frame.to_numpy()
    outlying = np.zeros(values.shape, bool) if ranges is None else find_outliers(values, ranges)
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
        frame = _drop_unusable(frame.mask(outlying), name, notes)
    return frame, removed


def _tally(words: pd.Series) -> str:
    counts = words.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    return listing((f"{word} ({count})" for word, count in counts.items()), 4)


def _codes(
    raw: RawPanel, kept: list[str], settings: DataSettings, notes: list[str]
) -> dict[str, int]:
    codes, names = dict(raw.codes or {}), list(raw.levels)
    for word, code in (settings.tcodes or {}).items():
        if (series := find_series(word, names)) is None:
            raise InputError(
                f"{raw.name}: data.tcodes names '{word}', which is no series in it.",
                f"{suggestion(word, names)}Correct or remove that entry.",
            )
        codes[series] = code
    if raw.codes is not None and (without := [name for name in kept if name not in codes]):
        notes.append(
            f"{raw.name}: there is no code for {listing(without, 30)}, so the values are taken as "
            "they are. data.tcodes sets codes."
        )
    return {name: codes.get(name, 1) for name in kept}


def _transformed(levels: pd.DataFrame, codes: dict[str, int], lead: int, name: str) -> pd.DataFrame:
    columns = {}
    for series, code in codes.items():
        used = levels[series].iloc[lead - LAGS[code] :]
        values = used.to_numpy()
        if len(bad := np.flatnonzero(outside_domain(values, code))):
            raise InputError(
                f"{name}: {series} is {values[bad[0]]:g} at {date_labels(used.index)[bad[0]]}, so its "
                f"code {code} ({CODE_NAMES[code]}) cannot be computed.",
                f"Correct the value, choose another code (--set 'data.tcodes.{series}=2'), or drop "
                "the series with data.exclude.",
            )
        columns[series] = apply_code(values, code)[LAGS[code] :]
    return pd.DataFrame(columns, index=levels.index[lead:])


def _warn_of_levels(frame: pd.DataFrame, dataset: str, name: str, notes: list[str]) -> None:
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = 1 - frame.diff().var() / (2 * frame.var())
    if correlation.median() > TRENDING:
        notes.append(
            f"{name}: these are FRED-{dataset.upper()}'s series in levels, with no row of "
            "transformation codes. They are used as they are, trends and all. Use the file as "
            "published, or set data.tcodes."
        )


def _flat(frame: pd.DataFrame) -> pd.Series:
    """Constant, or varying by rounding alone, like the differences of a straight line."""
    return frame.max() - frame.min() <= 1e-11 * frame.abs().max()


def usable_series(frame: pd.DataFrame) -> pd.Series:
    return ~_flat(frame) & (frame.count() >= LEAST_VALUES)


def _drop_unusable(frame: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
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
    usable = frame.loc[:, usable_series(frame)]
    if usable.columns.empty:
        raise InputError(
            f"{name}: every series is constant or has under {LEAST_VALUES} values in the window.",
            "Widen data.start and data.end, or check the file.",
        )
    return usable
