"""Any table file as rows of text: encodings, delimiters, workbooks and Parquet end here."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from dsfa_cli.errors import InputError, listing, suggestion
from dsfa_cli.files import MEGABYTE, decode
from dsfa_cli.panel import limits
from dsfa_cli.panel.numbers import is_number
from dsfa_cli.panel.settings import FormatSettings

# The comma comes last, because a file with any of the others may have commas in its numbers.
DELIMITERS = "\t;|,"
SAMPLE_LINES = 200
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """The rows of a file that hold anything, with the cells trimmed."""

    name: str
    rows: list[list[str]]
    lines: list[int]  # where each row stands in the file
    delimiter: str | None = None  # None for a file that has cells of its own
    typed: bool = False  # the file itself says which row is the header

    def place(self, row: int) -> str:
        return f"{self.name}, {'line' if self.delimiter else 'row'} {self.lines[row]}"


def read_grid(content: bytes, name: str, settings: FormatSettings, notes: list[str]) -> Grid:
    """Tell the format from the content, whatever the file is called."""
    if content.startswith(b"PAR1"):
        return frame_grid(_parquet(content, name), name)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, name, settings.sheet, notes)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name}: is an old or encrypted Excel file.", "Save it as .xlsx or CSV.")
    return _delimited(decode(content, name, notes, settings.encoding), name)


def _collect(rows: Iterable[tuple[int, list[str]]], name: str) -> tuple[list[list[str]], list[int]]:
    kept, lines, cells = [], [], 0
    for line, row in rows:
        cells += len(row)
        _check_size(cells, name)
        if any(trimmed := [unicodedata.normalize("NFC", cell.strip()) for cell in row]):
            kept.append(trimmed)
            lines.append(line)
    if not kept:
        raise InputError(f"{name}: is empty.", "It needs a header and a row for each date.")
    return kept, lines


def _check_size(cells: int, name: str) -> None:
    if cells > limits.PANEL_CELLS:
        raise InputError(
            f"{name}: has more than the limit of {limits.PANEL_CELLS:,} cells.",
            "Keep fewer series or dates in the file.",
        )


def _delimited(text: str, name: str) -> Grid:
    if re.match(r"\s*<(!doctype|html|head|body|\?xml|!--)", text[:500], re.IGNORECASE):
        raise InputError(f"{name}: is a web page, not a table.", "Download the data file itself.")
    text = re.sub(r"\r+\n?", "\n", text)
    text = text.replace("\u200b", "")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = _delimiter(text)
    if delimiter == " ":
        text = re.sub(r" +$", "", text, flags=re.MULTILINE)
    else:
        _check_size(text.count(delimiter), name)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return Grid(name, *_collect(((reader.line_num, row) for row in reader), name), delimiter)
    except csv.Error as error:
        raise InputError(
            f"{name}, line {reader.line_num}: {error}.", "Look above it for an unclosed quote."
        ) from None


def _delimiter(text: str) -> str:
    """The first delimiter that most lines have, outside quotes and line ends."""
    lines = [
        re.sub(r'"[^"]*"', "x", line).strip(" ") for line in text.split("\n", SAMPLE_LINES)[:-1]
    ]
    lines = [line for line in lines if line.strip()] or [text]
    for delimiter in DELIMITERS + " ":
        if sum(delimiter in line.strip() for line in lines) > len(lines) / 2:
            return delimiter
    return ","


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def _workbook(content: bytes, name: str, sheet: str | None, notes: list[str]) -> Grid:
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(
                f"{name}: is an archive, not a table.",
                "Unpack it, or import FRED vintages from it with `dsfa fetch --from`.",
            )
        if sum(member.file_size for member in members) > limits.PANEL_BYTES:
            raise InputError(
                f"{name}: unpacks to more than the limit of {limits.PANEL_BYTES // MEGABYTE} MB.",
                "Save the one sheet as CSV.",
            )
        with warnings.catch_warnings(action="ignore"):  # They concern styles, not values.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {page.title: page for page in book.worksheets}
            for page in sheets.values():
                page.reset_dimensions()  # Some writers declare a range that cuts off data.
            filled = [title for title, page in sheets.items() if _holds_numbers(page.values)]
            title = _choose_sheet(filled or list(sheets), sheet, name, notes)
            cells = ([_text(value) for value in row] for row in sheets[title].values)
            rows, lines = _collect(enumerate(cells, 1), name)
            _refuse_uncomputed(content, title, rows, lines, name)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of several libraries.
        raise InputError(f"{name}: is a damaged workbook ({error}).", "Save it again.") from None
    width = max(map(len, rows))
    return Grid(name, [row + [""] * (width - len(row)) for row in rows], lines)


def _holds_numbers(rows: Iterable[tuple[object, ...]]) -> bool:
    """Whether a sheet is a table, and not a cover with notes."""
    numeric = (row for row in rows if any(is_number(_text(value)) for value in row))
    return len(list(islice(numeric, 2))) == 2


def _choose_sheet(titles: list[str], wanted: str | None, name: str, notes: list[str]) -> str:
    if wanted is None:
        if len(titles) > 1:
            notes.append(
                f"{name}: read the sheet '{titles[0]}' and not {listing(titles[1:])}. "
                "data.sheet chooses another."
            )
        return titles[0]
    if wanted not in titles:
        hint = f"{suggestion(wanted, titles)}Set data.sheet to one of {listing(titles)}."
        raise InputError(f"{name}: has no sheet '{wanted}'.", hint)
    return wanted


def _refuse_uncomputed(
    content: bytes, title: str, rows: list[list[str]], lines: list[int], name: str
) -> None:
    """A formula that was saved without its result would otherwise be read as a gap."""
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    pages = (archive.read(member) for member in archive.namelist() if "worksheets/" in member)
    if not any(
        re.search(rb'<c (?:(?!t="str")[^>])*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>', p)
        for p in pages
    ):
        return
    page = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[title]
    results = dict(zip(lines, rows, strict=True))
    for line, row in enumerate(page.values, 1):
        for column, value in enumerate(row):
            if str(value).startswith("=") and not "".join(
                results.get(line, [])[column : column + 1]
            ):
                raise InputError(
                    f"{name}, row {line}, column {column + 1}: a formula has no stored result.",
                    "Open the workbook in a spreadsheet program and save it again.",
                )


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        _check_size(file.metadata.num_rows * file.metadata.num_columns, name)
        frame: pd.DataFrame = file.read().to_pandas()
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{name}: is a damaged Parquet file ({error}).", "Write it again."
        ) from None
    return frame


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame as text, so that it meets the same checks as a file. Doubles survive exactly."""
    _check_size(frame.size, name)
    if not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None):
        labels = [level or "" for level in frame.index.names]
        frame = frame.copy().reset_index(names=labels, allow_duplicates=True)

    def rows() -> Iterator[tuple[int, list[str]]]:
        yield 0, [str(column) for column in frame.columns]
        cells = frame.astype(object).where(frame.notna(), "NA")
        for line, row in enumerate(cells.to_numpy().tolist(), 1):
            yield line, [_text(value) for value in row]

    return Grid(name, *_collect(rows(), name), typed=True)
