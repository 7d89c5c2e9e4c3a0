"""Each source's chosen series, and all of them on the dates of the first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from dsfa_cli.errors import InputError, listing, suggestion
from dsfa_cli.panel import catalogue, limits
from dsfa_cli.panel.frequency import averaged, extended, frequency_name, periods, with_slow_series
from dsfa_cli.panel.grid import Grid
from dsfa_cli.panel.layouts.labels import RawPanel
from dsfa_cli.panel.layouts.vintages import one_vintage
from dsfa_cli.panel.metadata import read_metadata, with_metadata
from dsfa_cli.panel.reader import read_panel, understood
from dsfa_cli.panel.selection import choose_series, find_series
from dsfa_cli.panel.settings import DEFAULT, DataSettings, FormatSettings, SourceSettings
from dsfa_cli.panel.timeline import FREQUENCIES, months_per_period

# A code reaches back two values, and a yearly series has one every twelve months.
EARLIER_MONTHS = 36


@dataclass(frozen=True)
class Source:
    name: str
    levels: pd.DataFrame
    about: pd.DataFrame  # a row for each column of `levels`
    codes: dict[str, int | str]  # a code or auto, for the series that were given either
    has_codes: bool  # the file has a row of them
    vintage: str | None  # of a FRED-MD file, whose last row tells it
    readings: list[str]  # how each file was understood
    metadata: pd.DataFrame | None = None
    earlier: int = 0  # rows before the first source's own, which only serve the codes


def read_sources(grids: Sequence[Grid], settings: DataSettings, notes: list[str]) -> Source:
    """`grids` are those of `data.source` and of each of `data.add`."""
    added = [
        _source(_raw(grid, own, notes), own, notes)
        for grid, own in zip(grids[1:], settings.sources()[1:], strict=True)
    ]
    raw = _raw(grids[0], settings, notes)
    own, others = list(raw.levels), [name for source in added for name in source.levels]

    def theirs(word: str) -> str | None:
        return None if not others or find_series(word, own) else find_series(word, others)

    def ours(words: Sequence[str] | None) -> list[str] | None:
        return None if words is None else [word for word in words if not theirs(word)]

    update = {
        "series": ours(settings.series),
        "exclude": ours(settings.exclude),
        "tcodes": {
            word: code for word, code in settings.codes.items() if not find_series(word, others)
        },
        "metadata": None if added else settings.metadata,
    }
    first = _source(
        raw, settings.model_copy(update=update), notes, settings.metadata if added else None
    )
    if not added:
        return first
    dropped = [name for word in settings.exclude or [] if (name := theirs(word))]
    for source in added:
        first = _joined(first, source, notes)
    codes = {
        name: code for word, code in settings.codes.items() if (name := find_series(word, others))
    }
    default = settings.codes.get(DEFAULT)
    codes = ({} if default is None else dict.fromkeys(others, default)) | first.codes | codes
    first = replace(
        first,
        levels=first.levels.drop(columns=dropped),
        about=first.about.drop(dropped),
        codes=codes,
    )
    return _described(first, settings.metadata, notes)


def _raw(grid: Grid, settings: SourceSettings, notes: list[str]) -> RawPanel:
    def excluded(names: list[str]) -> list[str]:
        return [name for word in settings.exclude or [] if (name := find_series(word, names))]

    if settings.layout == "vintages":
        raw, said = _all_vintages(
            grid, settings.model_dump_json(include=set(FormatSettings.model_fields))
        )
        notes.extend(said)
        raw = one_vintage(raw, settings.vintage, settings.series[0] if settings.series else None)
    else:
        raw = read_panel(grid, settings, notes, excluded)
    if not raw.plain and settings.layout != "vintages":
        notes.append(understood(raw))
    return raw


@lru_cache(maxsize=4)
def _all_vintages(grid: Grid, settings: str) -> tuple[RawPanel, list[str]]:
    """A backtest asks for hundreds of them, one by one."""
    notes: list[str] = []
    return read_panel(grid, FormatSettings.model_validate_json(settings), notes), notes


def _described(source: Source, path: str | None, notes: list[str]) -> Source:
    if path is None:
        return source
    metadata = read_metadata(Path(path), notes)
    return replace(
        source, about=with_metadata(source.about, metadata, path, notes), metadata=metadata
    )


def _source(
    raw: RawPanel, settings: SourceSettings, notes: list[str], groups: str | None = None
) -> Source:
    """`groups` is a table of metadata that serves only to choose the series."""
    names = list(raw.levels)
    dataset = catalogue.identify_dataset(names, raw.codes is not None)
    about = catalogue.describe(names, dataset)
    for column, values in raw.facts.items():
        # A file's own numbers for FRED's groups say less than the catalogue's words.
        about[column] = (
            about[column].where(about[column].notna(), values) if column in about else values
        )
    monthly = dataset == "md" and raw.codes is not None and months_per_period(raw.levels.index) == 1
    vintage = f"{raw.levels.index[-1] + pd.DateOffset(months=1):%Y-%m}" if monthly else None
    source = Source(
        raw.name,
        raw.levels,
        about,
        _codes(raw, settings),
        raw.codes is not None,
        vintage,
        [understood(raw)],
    )
    source = _described(source, settings.metadata, notes)
    choice = source.about
    if groups and "group" in (table := read_metadata(Path(groups), [])):
        choice = choice.assign(group=table["group"].reindex(names).fillna(choice["group"]))
    kept = choose_series(choice, dataset, settings, raw.name)
    if raw.codes is not None and (without := [name for name in kept if name not in source.codes]):
        notes.append(
            f"{raw.name}: there is no code for {listing(without, 30)}, so the values are taken as "
            "they are. data.tcodes sets codes."
        )
    levels, slow = with_slow_series(
        raw.levels if kept == names else raw.levels[kept], raw.name, notes
    )
    usual = frequency_name(levels.index)
    frequency = pd.Series(
        [FREQUENCIES.get(slow.get(name, 0), usual) for name in kept], kept, object
    )
    return replace(source, levels=levels, about=source.about.loc[kept].assign(frequency=frequency))


def _codes(raw: RawPanel, settings: SourceSettings) -> dict[str, int | str]:
    names, wanted = list(raw.levels), settings.codes
    codes: dict[str, int | str] = {}
    # A spread may well be called default.
    if DEFAULT in wanted and (wanted[DEFAULT] == "auto" or not find_series(DEFAULT, names)):
        codes = dict.fromkeys(names, wanted.pop(DEFAULT))
    codes |= {name: settings.recode.get(code, code) for name, code in (raw.codes or {}).items()}
    known = set(names)
    for word, code in wanted.items():
        if (series := word if word in known else find_series(word, names)) is None:
            raise InputError(
                f"{raw.name}: data.tcodes names '{word}', which is no series in it.",
                f"{suggestion(word, names)}Correct or remove that entry.",
            )
        codes[series] = code
    return codes


def _joined(first: Source, other: Source, notes: list[str]) -> Source:
    """The panel starts with the first source, and ends with whichever ends last."""
    if len(twice := other.levels.columns.intersection(first.levels.columns)):
        raise InputError(
            f"{other.name}: has series that the panel has already: {listing(twice)}.",
            "Choose among them with `series` or `exclude`, in data or in data.add.",
        )
    for source in (first, other):
        if not isinstance(source.levels.index, pd.DatetimeIndex):
            raise InputError(
                f"{source.name}: has no dates to be joined by.", "Give it a column of dates."
            )
    months, own = (months_per_period(source.levels.index) for source in (first, other))
    about, earlier = other.about, first.earlier
    if months is None:
        if frequency_name(other.levels.index) != frequency_name(first.levels.index):
            raise InputError(
                f"{other.name}: has another frequency than {first.name}, which is not monthly or slower.",
                "Make the slower one data.source, and add the faster one to it.",
            )
        added = other.levels.loc[first.levels.index[0] :]
        levels = first.levels.reindex(first.levels.index.union(added.index))
        added = added.reindex(levels.index)
    else:
        if own is None or own < months:
            added = averaged(other.levels, months, other.name, notes)
            about = about.assign(
                frequency=about["frequency"].where(
                    about["frequency"] == "yearly", FREQUENCIES[months]
                )
            )
        else:
            added = other.levels.set_axis(
                (periods(other.levels.index, own) + 1) * (own // months) - 1
            )
        added = added.dropna(how="all")
        start, end = periods(first.levels.index[[0, -1]], months).tolist()
        before = (
            max(min(start - added.index.min(), EARLIER_MONTHS // months - earlier), 0)
            if len(added)
            else 0
        )
        levels = extended(
            first.levels, int(before), int(added.index.max() - end) if len(added) else 0
        )
        earlier += int(before)
        added = added.reindex(periods(levels.index, months)).set_axis(levels.index)
    limits.check_cells(
        len(levels) * (levels.shape[1] + added.shape[1]), f"{first.name} with {other.name}"
    )
    if not added.loc[first.levels.index[first.earlier :]].notna().any().any():
        raise InputError(
            f"{other.name}: has no value within the dates of {first.name}.", "Check its dates."
        )
    return replace(
        first,
        levels=pd.concat([levels, added], axis=1),
        about=pd.concat([first.about, about]),
        codes=first.codes | {name: code for name, code in other.codes.items() if name in added},
        readings=first.readings + other.readings,
        earlier=earlier,
    )
