"""Where the table lies in a grid: below any title, above any footnote, and of one width."""

import re
from collections import Counter
from dataclasses import dataclass

from dsfa_cli.errors import InputError
from dsfa_cli.panel.cells import Grid
from dsfa_cli.panel.dates import date_parts
from dsfa_cli.panel.numbers import is_missing, is_number

DATE_HEADER = re.compile(
    r"(sas|observation.?|obs.?)?dates?(.?time)?|datum|fecha|timestamp|yyyymm(dd)?"
)
TIME_HEADER = re.compile(r"time|period|month|quarter|year|week|day|time.period")
# A title fills few cells; the header fills at least this share of what the fullest row does.
HEADER_FILL = 0.6


@dataclass
class Table:
    """The header and the rows below it, all of one width. `rows` point into the grid."""

    grid: Grid
    header_row: int
    header: list[str]
    rows: list[int]

    def column(self, position: int) -> list[str]:
        return [self.grid.rows[row][position] for row in self.rows]

    def place(self, row: int) -> str:
        return self.grid.place(self.rows[row])


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _is_data(row: list[str]) -> bool:
    """Whether a row is mostly numbers. Those of a header like `date,1,2` are names."""
    cells = [cell for cell in row if cell]
    if names_dates(cells[0]) or cells == [str(i) for i in range(len(cells))]:
        return False
    return sum(is_number(c) or is_missing(c) or bool(date_parts(c)) for c in cells) > len(cells) / 2


def names_dates(cell: str) -> bool:
    return bool(DATE_HEADER.fullmatch(cell.lower()) or TIME_HEADER.fullmatch(cell.lower()))


def _header_row(grid: Grid) -> int:
    if grid.typed:
        return 0
    top = grid.rows[:100]
    least = HEADER_FILL * max(map(_filled, top))
    wide = [i for i, row in enumerate(top) if _filled(row) >= least and not row[0].startswith("# ")]
    above_data = []
    for row in wide:
        if _is_data(top[row]):
            break
        above_data.append(row)
    if not above_data:
        first = next((i for i, row in enumerate(top) if _is_data(row) and _filled(row) > 1), 0)
        if first and _filled(top[first - 1]) > 1:
            return first - 1
        raise InputError(
            f"{grid.place(first)}: the numbers start with no header above them.",
            "Add a first row with a name for each column, such as date,GDP,CPI.",
        )
    usual = Counter(map(len, top)).most_common(1)[0][0]
    return max(above_data, key=lambda row: (len(top[row]) == usual, _filled(top[row]), -row))


def find_table(grid: Grid, notes: list[str]) -> Table:
    start, end = _header_row(grid), len(grid.rows)
    if start:
        notes.append(f"{grid.place(start)}: is the header; the text above it was skipped.")
    while end - 1 > start and _is_footnote(grid.rows[end - 1], len(grid.rows[start])):
        end -= 1
    if end < len(grid.rows):
        notes.append(f"{grid.place(end)}: the text from here on was skipped.")
    table = Table(grid, start, list(grid.rows[start]), list(range(start + 1, end)))
    _even_out(table)
    return table


def _is_footnote(row: list[str], width: int) -> bool:
    cells = [cell for cell in row if cell]
    words = not any(is_number(c) or is_missing(c) or date_parts(c) for c in cells[:1])
    return (
        width > 1
        and words
        and not cells[0][0].isdigit()
        and (len(cells) == 1 or (len(row) < width and not _is_data(row)))
    )


def _even_out(table: Table) -> None:
    """Hold every row to the header's width. A missing cell would shift the series after it."""
    rows = [table.grid.rows[row] for row in table.rows]
    header = table.header
    if rows and all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows):
        first = [row[0] for row in rows]
        if counts_rows(first) or not (names_dates(header[0]) or any(map(is_number, first))):
            header.insert(0, "")  # R's write.table leaves out the name of the row labels.
    while not header[-1] and not any("".join(row[len(header) - 1 :]) for row in rows):
        header.pop()
    for position, row in enumerate(rows):
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"{table.place(position)}: has {len(row)} cells, but the header has {len(header)}.",
                "A name or a cell is missing, or the file is cut short. Give every row one cell "
                "for each name, empty where a value is missing.",
            )


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2... or 1, 2, 3..., either way up."""
    counts = ([str(i + first) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 2 and any(cells in (count, count[::-1]) for count in counts)
