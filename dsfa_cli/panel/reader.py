"""The one reader of panels: finds the header, the dates, the row of codes and the numbers."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, listing, suggestion
from dsfa_cli.panel.cells import Grid
from dsfa_cli.panel.dates import date_parts, parse_dates
from dsfa_cli.panel.layout import (
    DATE_HEADER,
    TIME_HEADER,
    Table,
    counts_rows,
    find_table,
    names_dates,
)
from dsfa_cli.panel.numbers import is_missing, is_number, parse_numbers
from dsfa_cli.panel.settings import FormatSettings
from dsfa_cli.panel.timeline import in_time_order

_INDEX_HEADER = re.compile(r"|unnamed: \d+|\.\.\.1|index|id|t|obs|row|rownames|row\.names|#")
_CODES_LABEL = re.compile(r"(transform(ation)?|tcodes?):?")
_CODE = re.compile(r"[1-7]([.,]0*)?([eE]\+?0+)?")
# FRED-QD's row of Stock and Watson's factor flags.
_FLAGS_LABEL = "factors"
# Spreadsheets count days from here. Serial numbers for 1927 to 2173 have five digits.
_SERIAL_EPOCH = pd.Timestamp("1899-12-30")


@dataclass(frozen=True)
class RawPanel:
    """A file's numbers as they stand in it."""

    name: str
    levels: pd.DataFrame  # indexed by date or row label
    codes: dict[str, int] | None  # None if the file has no row of codes


def read_panel(
    grid: Grid,
    settings: FormatSettings,
    notes: list[str],
    unwanted: Callable[[list[str]], Collection[str]] = lambda names: (),
) -> RawPanel:
    """Read a grid. Columns that `unwanted` picks from the names come back empty, and may hold text."""
    table = find_table(grid, notes)
    columns = [
        i
        for i, name in enumerate(table.header)
        if name or not all(map(is_missing, table.column(i)))
    ]
    label_column, columns = _split_labels(table, columns, settings.date_column, notes)
    codes_row = (
        None if label_column is None else _take_special_rows(table, label_column, columns, notes)
    )
    columns = _without_remarks(table, columns, notes)
    if not table.rows or not columns:
        raise InputError(
            f"{grid.name}: holds no series.",
            "It needs a header of names, and below it a row of numbers for each date.",
        )
    names = _series_names(table, columns)
    index = _row_index(table, label_column, settings, notes)
    skipped = set(unwanted(names))
    read = {name: i for name, i in zip(names, columns, strict=True) if name not in skipped}
    levels = pd.DataFrame(_numbers(table, read, settings), index=index, columns=list(read))
    levels = in_time_order(levels.reindex(columns=names), grid.name, table.place, notes)
    return RawPanel(grid.name, levels, None if codes_row is None else _codes(grid, codes_row, read))


def _share(test: Callable[[str], object], cells: list[str]) -> float:
    sample = [cell for cell in cells[:: max(1, len(cells) // 200)] if not is_missing(cell)]
    return sum(bool(test(cell)) for cell in sample) / max(len(sample), 1)


def _written_date(cell: str) -> bool:
    return not is_number(cell) and date_parts(cell) is not None


def _split_labels(
    table: Table, columns: list[int], wanted: str | None, notes: list[str]
) -> tuple[int | None, list[int]]:
    """The column of dates or row labels, if there is one, and the columns of series."""
    names = {i: table.header[i].lower() for i in columns}
    if wanted is not None and wanted not in table.header:
        hint = f"{suggestion(wanted, table.header)}Correct data.date_column."
        raise InputError(
            f"{table.grid.place(table.header_row)}: no column is named '{wanted}'.", hint
        )
    indexes = []
    for i in columns:
        if not (_INDEX_HEADER.fullmatch(names[i]) or counts_rows(table.column(i))):
            break
        cells = table.column(i)
        if names[i] and any(is_number(cell) and not cell.isdigit() for cell in cells):
            break  # A series that happens to be called t or index.
        indexes.append(i)
    leading = columns[: len(indexes) + 1]
    candidates = (
        [i for i in columns if table.header[i] == wanted]
        + [i for i in columns if DATE_HEADER.fullmatch(names[i])]
        + [i for i in leading + columns[-1:] if _share(_written_date, table.column(i)) > 0.5]
        + [i for i in leading if TIME_HEADER.fullmatch(names[i])]
        + [i for i in leading if _share(lambda cell: not is_number(cell), table.column(i)) > 0.9]
        + indexes
    )
    if not candidates:
        return None, columns
    label = candidates[0]
    for i in indexes:
        if i != label:
            notes.append(f"{table.grid.name}: column {i + 1} numbers the rows, and was left out.")
        elif not (_INDEX_HEADER.fullmatch(names[i]) or names_dates(names[i])):
            notes.append(
                f"{table.grid.name}: '{table.header[i]}' numbers the rows, so it is no series."
            )
    return label, [i for i in columns if i != label and i not in indexes]


def _take_special_rows(
    table: Table, label: int, columns: list[int], notes: list[str]
) -> int | None:
    """Leave only the rows of data in the table, and return the row of codes."""
    codes_row, kept = None, []
    for row in table.rows:
        cells = table.grid.rows[row]
        word = cells[label].lower()
        if _CODES_LABEL.fullmatch(word) and codes_row is None:
            codes_row = row
        elif word and word == table.header[label].lower():
            _check_repeated_header(table, row, columns)
            notes.append(f"{table.grid.place(row)}: repeats the header, and was skipped.")
        elif not (word == _FLAGS_LABEL or all(is_missing(cells[i]) for i in (label, *columns))):
            kept.append(row)
    table.rows = kept
    return codes_row


def _check_repeated_header(table: Table, row: int, columns: list[int]) -> None:
    """FRED-QD has repeated its header with other spellings. Other positions mean another table."""
    for i in columns:
        name = table.grid.rows[row][i]
        if name != table.header[i] and name in table.header:
            raise InputError(
                f"{table.grid.place(row)}: a second header has '{name}' in another column.",
                "Put the columns of both parts in the same order.",
            )


def _without_remarks(table: Table, columns: list[int], notes: list[str]) -> list[int]:
    """Leave out columns of nothing but words. Text among numbers, or `4.5%`, is an error later."""

    def wordy(position: int) -> bool:
        cells = (cell for cell in table.column(position) if not is_missing(cell))
        first = next(cells, None)
        return first is not None and all(
            c[0].isalpha() or _written_date(c) for c in chain([first], cells)
        )

    if remarks := [i for i in columns if wordy(i)]:
        names = listing((f"'{table.header[i]}'" for i in remarks), 30)
        notes.append(f"{table.grid.name}: dropped {names}: only text, and no numbers.")
    return [i for i in columns if i not in remarks]


def _series_names(table: Table, columns: list[int]) -> list[str]:
    place = table.grid.place(table.header_row)
    # The apostrophe is what keeps a name such as =1+1 text in a spreadsheet.
    names = [" ".join(re.sub(r"^'(?=[-+=@])", "", table.header[i]).split()) for i in columns]
    if "" in names:
        position = columns[names.index("")] + 1
        raise InputError(
            f"{place}: column {position} has values but no name.", "Name it or delete it."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{place}: more than one column is named {listing(repeated)}.",
            "Give each series a name of its own.",
        )
    if "date" in names:
        raise InputError(f"{place}: a series is named 'date'.", "Rename it; that name is reserved.")
    return names


def _row_index(
    table: Table, label: int | None, settings: FormatSettings, notes: list[str]
) -> pd.Index:
    if label is None:
        coded = [all(map(_CODE.fullmatch, table.grid.rows[row])) for row in table.rows[:10]]
        if len(table.header) > 4 and coded[0] and not any(coded[1:]):
            raise InputError(
                f"{table.place(0)}: looks like a row of transformation codes, but has no label.",
                "Put back the first column, with Transform: on this row and the dates below.",
            )
        return pd.Index(np.arange(1, len(table.rows) + 1))
    cells, name = table.column(label), table.header[label].lower()
    named = names_dates(name) or table.header[label] == settings.date_column
    if all(re.fullmatch(r"-?\d{1,18}(\.0)?", cell) for cell in cells):
        numbers = np.array([int(cell.removesuffix(".0")) for cell in cells])
        cells = [str(number) for number in numbers]
        if named and ((numbers >= 10_000) & (numbers < 100_000)).all():
            notes.append(
                f"{table.place(0)}: {cells[0]} and the rest were read as a spreadsheet's dates."
            )
            return (_SERIAL_EPOCH + pd.to_timedelta(numbers, unit="D")).as_unit("us")
        if not (named and all(map(date_parts, cells))):
            return pd.Index(numbers)
    dated = DATE_HEADER.fullmatch(name) and _share(is_number, cells) < 1
    if dated or _share(date_parts, cells) > 0.5:
        return parse_dates(cells, table.place, settings.date_order, notes)
    if "" in cells:
        raise InputError(f"{table.place(cells.index(''))}: the row has no label.", "Add one.")
    notes.append(
        f"{table.place(0)}: '{cells[0][:40]}' is not a date, so column {label + 1} was read as row "
        "labels, in the file's order."
    )
    return pd.Index(cells)


def _numbers(table: Table, columns: dict[str, int], settings: FormatSettings) -> np.ndarray:
    names, positions = list(columns), list(columns.values())
    cells = [table.grid.rows[row][i] for row in table.rows for i in positions]

    def place(cell: int) -> str:
        row, column = divmod(cell, len(names))
        return f"{table.place(row)}, column '{names[column]}'"

    values = parse_numbers(cells, place, settings.decimal, table.grid.delimiter)
    return values.reshape(len(table.rows), len(names))


def _codes(grid: Grid, row: int, columns: dict[str, int]) -> dict[str, int]:
    codes = {}
    for name, position in columns.items():
        cell = grid.rows[row][position]
        if _CODE.fullmatch(cell):
            codes[name] = int(cell[0])
        elif not is_missing(cell):
            raise InputError(
                f"{grid.place(row)}, column '{name}': '{cell}' is not a transformation code.",
                "Codes run from 1 to 7.",
            )
    return codes
