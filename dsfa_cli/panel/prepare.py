"""From files' cells to the panel of `dsfa transform`: series, codes, window, outliers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, counted, listing, suggestion
from dsfa_cli.panel import stationarity
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.cleaning import LEAST_VALUES, clean
from dsfa_cli.panel.codes import CODE_NAMES, LAGS, OUTLIER_RANGES, apply_code, outside_domain
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.frequency import period_ends, rows_per_value
from dsfa_cli.panel.grid import Grid
from dsfa_cli.panel.joining import Source, read_sources
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.selection import choose_rows, find_series
from dsfa_cli.panel.settings import DataSettings
from dsfa_cli.panel.timeline import months_per_period


@dataclass(frozen=True)
class Prepared:
    panel: Panel
    levels: pd.DataFrame  # the file's own values, over the window and the rows that its codes need
    removed: pd.DataFrame  # date, series and value of each outlier
    outlier_ranges: float | None
    vintage: str | None = None  # of a FRED-MD file, whose last row tells it
    readings: Sequence[str] = ()  # how each file was understood
    auto_codes: Mapping[str, int] = field(default_factory=dict)


def prepare(
    grids: Sequence[Grid],
    settings: DataSettings,
    notes: list[str],
    keep_outliers: bool = False,
    earlier_codes: Mapping[str, int] | None = None,
) -> Prepared:
    """Apply a config's `data` section to the grids of its sources. Whatever is dropped is named in `notes`.

    `keep_outliers` leaves the outlier rule to a caller that must first hide part of the data.
    `earlier_codes` are those that `auto` chose before, and which it then keeps.
    """
    source = read_sources(grids, settings, notes)
    dates, name = source.levels.index, source.name
    by_frequency = {own: rows_per_value(own, dates) for own in set(source.about["frequency"])}
    steps = np.array([by_frequency[own] for own in source.about["frequency"]])
    auto = _auto_codes(source, steps, settings, earlier_codes or {}, notes)
    codes = np.array(
        [auto.get(series) or source.codes.get(series, 1) for series in source.levels], int
    )

    lead = (
        2
        if source.has_codes
        else max((LAGS[code] for code in codes[steps == 1].tolist()), default=0)
    )
    if (own_rows := len(dates) - source.earlier) < lead + LEAST_VALUES:
        raise InputError(
            f"{name}: has only {counted(own_rows, 'row')} of data.",
            f"At least {lead + LEAST_VALUES} are needed.",
        )
    first = source.earlier + lead
    window = choose_rows(dates[first:], settings, name, notes)
    rows = slice(window.start + first, window.stop + first)
    frame = _transformed(source, codes, steps, rows)
    ranges = settings.outliers
    if ranges == "auto":
        ranges = OUTLIER_RANGES if source.has_codes or auto else None
    spared = {word: find_series(word, list(frame)) for word in settings.unscreened}
    if unknown := [word for word, series in spared.items() if series is None]:
        raise InputError(
            f"{name}: has no series {listing(unknown)}.",
            f"{suggestion(unknown[0], list(frame))}Correct data.unscreened or model.instrument.",
        )
    frame, removed = clean(
        frame, None if keep_outliers else ranges, name, notes, list(filter(None, spared.values()))
    )
    _warn_of_patterns(frame, source, steps[source.levels.columns.isin(frame.columns)], notes)
    metadata = source.metadata
    elsewhere = None if metadata is None else metadata[~metadata.index.isin(frame.columns)]
    panel = replace(
        Panel.of(frame, _with_aggregation(source, steps, settings).assign(tcode=codes)),
        elsewhere=elsewhere,
    )
    levels = source.levels.iloc[rows.start - lead : rows.stop]
    levels = levels if levels.shape[1] == frame.shape[1] else levels[frame.columns]
    return Prepared(panel, levels, removed, ranges, source.vintage, source.readings, auto)


def _with_aggregation(source: Source, steps: np.ndarray, settings: DataSettings) -> pd.DataFrame:
    about = source.about
    quarterly = about.index[(steps == 3) & (about["frequency"] == "quarterly")].tolist()
    kinds = dict.fromkeys(quarterly, "growth")
    for word, kind in settings.aggregation.items():
        if (series := find_series(word, quarterly)) is None:
            raise InputError(
                f"{source.name}: data.aggregation names '{word}', which is no quarterly series of a monthly panel.",
                f"Those are: {listing(quarterly) or 'none'}.",
            )
        kinds[series] = kind
    return about.assign(aggregation=pd.Series(kinds, dtype=object)) if kinds else about


def _auto_codes(
    source: Source,
    steps: np.ndarray,
    settings: DataSettings,
    earlier: Mapping[str, int],
    notes: list[str],
) -> dict[str, int]:
    """They are chosen on the window alone."""
    wanted = [series for series in source.levels if source.codes.get(series) == "auto"]
    if not wanted:
        return {}
    kept = {new: earlier[old] for old, new in match_series(list(earlier), wanted).items()}
    levels = source.levels.iloc[choose_rows(source.levels.index, settings, source.name, [])]
    ends = {
        step: period_ends(source.levels.index, step)[source.levels.index.isin(levels.index)]
        for step in set(steps.tolist())
    }
    chosen = {}
    for series, values, step in zip(levels, levels.to_numpy().T, steps.tolist(), strict=True):
        if source.codes.get(series) == "auto" and series not in kept:
            chosen[series] = stationarity.choose_code(values[ends[step]])
    if chosen:
        groups = pd.Series(list(chosen), list(chosen.values())).groupby(level=0)
        told = (f"{code} ({CODE_NAMES[code]}) for {listing(names, 200)}" for code, names in groups)
        notes.append(f"{source.name}: data.tcodes auto chose {'; '.join(told)}.")
    return kept | chosen


def _transformed(source: Source, codes: np.ndarray, steps: np.ndarray, rows: slice) -> pd.DataFrame:
    """A slower series is coded from one of its periods to the next."""
    levels, dates = source.levels.to_numpy(), source.levels.index
    values = levels[rows] if (codes == 1).all() else levels[rows].copy()
    positions = {step: np.flatnonzero(period_ends(dates, step)) for step in set(steps.tolist())}
    for j in np.flatnonzero(codes != 1).tolist():
        code, own = int(codes[j]), positions[steps[j]]
        first, last = np.searchsorted(own, [rows.start, rows.stop])
        used = own[max(first - LAGS[code], 0) : last]
        if len(bad := used[outside_domain(levels[used, j], code)] if len(used) else used):
            series = source.levels.columns[j]
            raise InputError(
                f"{source.name}: {series} is {levels[bad[0], j]:g} at {date_labels(dates)[bad[0]]}, so its "
                f"code {code} ({CODE_NAMES[code]}) cannot be computed.",
                f"Correct the value, choose another code (--set 'data.tcodes.{series}=2'), or drop "
                "the series with data.exclude.",
            )
        if last > first:
            values[own[first:last] - rows.start, j] = apply_code(levels[used, j], code)[
                first - last :
            ]
    return pd.DataFrame(values, dates[rows], source.levels.columns, copy=False)


def _warn_of_patterns(
    frame: pd.DataFrame, source: Source, steps: np.ndarray, notes: list[str]
) -> None:
    """A series that was given a code, if only 1, is taken to be as its user wants it."""
    values, dates = frame.to_numpy(), frame.index
    uncoded = np.array([series not in source.codes for series in frame.columns])
    trends = np.zeros(len(uncoded), bool)
    for step in set(steps[uncoded].tolist()):
        own = uncoded & (steps == step)
        trends[own] = stationarity.trending(
            values if own.all() and step == 1 else values[np.ix_(period_ends(dates, step), own)]
        )
    if trends.any():
        notes.append(
            f"{source.name}: there are trends in {listing(frame.columns[trends], 5)}, which are taken in levels, "
            "and factors and forecasts of trends mislead. data.tcodes: auto chooses logs and differences; "
            "data.tcodes: {default: 1} keeps the levels."
        )
    if months_per_period(dates) not in (1, 3):
        return
    # FRED's own files are as their users expect them, and nothing could be done about it.
    published = source.about.loc[frame.columns, "topic"].notna().to_numpy() & source.has_codes
    if (seasons := stationarity.seasonal(values, np.asarray(dates.month)) & ~published).any():
        notes.append(
            f"{source.name}: there is a strong seasonal pattern in {listing(frame.columns[seasons])}, which may "
            "take up factors of its own. Use seasonally adjusted series where there are any."
        )
