import datetime
import gzip
import io
import pickle
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter

from dsfa_cli.errors import InputError
from tests.panel.files import load, old_workbook, open_document, stata, text, workbook, zipped

VALUES = np.random.default_rng(0).normal(0, 2, (12, 2))
MONTHS = pd.date_range("2000-01", periods=12, freq="MS")
FRAME = pd.DataFrame(VALUES, MONTHS, ["a", "b"])


@pytest.mark.parametrize(
    ("frequency", "first"),
    [
        ("M", "2001-01"),
        ("D", "2001-01-01"),
        ("Q", "2001-03"),
        ("Y", "2001"),
        ("W", "2001-01-07"),
        ("Q-NOV", "2001-02"),
    ],
)
@pytest.mark.parametrize("as_column", [False, True])
def test_pandas_periods_are_dates(frequency, first, as_column):
    frame = FRAME.set_axis(pd.period_range("2001-01-01", periods=12, freq=frequency))
    levels = load((frame.reset_index() if as_column else frame).to_parquet())[0].levels
    assert levels.index[0] == pd.Timestamp(first)
    np.testing.assert_array_equal(levels, VALUES)


def test_every_kind_of_number_keeps_its_value():
    frame = pd.DataFrame(
        {
            "single": np.float32([0.1, 2, 3]),
            "whole": pd.array([1, None, 2**40], "Int64"),
            "decimal": [Decimal("1.25"), None, Decimal(3)],
            "text": ["1,234.5", "NA", "2"],
            "category": pd.Categorical([1.5, 2.5, 1.5]),
            "flag": [True, False, True],
        },
        MONTHS[:3].tz_localize("Asia/Tokyo"),
    )
    raw, notes = load(frame.to_parquet())
    expected = [
        [np.float32(0.1), 1, 1.25, 1234.5, 1.5],
        [2, np.nan, np.nan, np.nan, 2.5],
        [3, 2**40, 3, 2, 1.5],
    ]
    np.testing.assert_array_equal(raw.levels, expected)
    assert list(raw.levels.index) == list(MONTHS[:3]) and "dropped 'flag'" in notes[0]
    with pytest.raises(InputError, match="row 2, column 'a': 'inf'"):
        load(FRAME.replace(VALUES[1, 0], np.inf).to_parquet())


@pytest.mark.parametrize(("version", "form"), [(114, "tm"), (117, "td"), (118, "tc")])
def test_stata_with_its_dates_and_labels(version, form):
    content = stata(
        FRAME.reset_index(names="t"),
        version=version,
        convert_dates={"t": form},
        variable_labels={"a": "Output"},
    )
    raw, notes = load(content)
    pd.testing.assert_frame_equal(raw.levels, FRAME, check_freq=False, check_index_type=False)
    assert raw.facts["name"].tolist() == ["Output", None] and not notes
    with pytest.raises(InputError, match="damaged Stata"):
        load(content[:200])


def test_zstandard():
    content = pa.compress(FRAME.to_csv().encode(), "zstd", asbytes=True)
    np.testing.assert_array_equal(load(content)[0].levels, VALUES)


def excel(table, **options):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, options) as book:
        page = book.add_worksheet()
        for r, row in enumerate(table):
            page.write_row(r, 0, row)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "write", [lambda t: excel(t, date_1904=True), lambda t: old_workbook(t, True)]
)
@pytest.mark.parametrize("title", ["date", "x"])
def test_serial_dates_count_from_1904_where_the_workbook_says_so(write, title):
    days = (MONTHS - pd.Timestamp("1904-01-01")).days
    table = [[title, "a"], *([day, 1.5] for day in days)]
    assert list(load(write(table))[0].levels.index) == list(MONTHS)


@pytest.mark.parametrize("write", [excel, workbook])
@pytest.mark.parametrize("formula", ["=A2*2", "=SUM(A2:A3)"])
def test_formulas_that_were_never_computed_are_refused(write, formula):
    with pytest.raises(InputError, match=r"B3, B4: .*Open the workbook"):
        load(write([["a", "b"], [1.5, 1], [2.5, formula], [3.5, formula]]))


def test_a_computed_zero_is_a_zero():
    source, buffer = (
        zipfile.ZipFile(io.BytesIO(excel([["a", "b"], [1.5, 1], [2.5, "=A3-A3"], [3.5, 2]]))),
        io.BytesIO(),
    )
    with zipfile.ZipFile(buffer, "w") as saved:
        for name in source.namelist():
            saved.writestr(name, source.read(name).replace(b'fullCalcOnLoad="1"', b""))
    assert load(buffer.getvalue())[0].levels["b"].tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"$FL2@(#) IBM SPSS", "SPSS file.*CSV"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data file.*write.csv"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (b"\0" * 12 + b"\xc2\xea\x81\x60", "SAS"),
        (pickle.dumps(FRAME), "pickle"),
        (b"%PDF-1.7", "PDF"),
        ('{"data": [1]}', "JSON"),
        ('<?xml version="1.0"?><message:GenericData>', "XML"),
        (zipped(a="x", b="y"), "archive of a, b"),
        (zipped(**{"xl/workbook.bin": "x"}), "binary Excel"),
        (gzip.compress(b"a,b\n1,2\n" * 99)[:30], "cannot be unpacked"),
        (old_workbook([["a"], [1]])[:900], "damaged workbook"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, words):
    with pytest.raises(InputError, match=words):
        load(content)


def test_a_note_in_the_last_column_takes_no_room():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [
        ["date", "a"],
        *([datetime.date(2000, 1, 1) + datetime.timedelta(t), t / 2] for t in range(2000)),
    ]:
        book.active.append(row)
    book.active["XFD1"] = "a note"
    book.save(buffer)
    assert load(buffer.getvalue())[0].levels["a"].sum() == 1999 * 500


def test_sizes_are_checked_before_anything_is_made(monkeypatch):
    monkeypatch.setattr("dsfa_cli.panel.limits.PANEL_CELLS", 1000)
    monkeypatch.setattr("dsfa_cli.panel.limits.PANEL_BYTES", 100_000)
    diagonal = [["date", "series", "value"], *([f"{2000 + t}", f"s{t}", 1.5] for t in range(50))]
    for content in (
        gzip.compress(b"1," * 100_000),
        text(diagonal),
        text([["x"] * 50, *[[1]] * 50]),
        open_document([[1.5] * 40] * 40),
        stata(pd.DataFrame(np.ones((40, 40))).add_prefix("v")),
    ):
        with pytest.raises(InputError, match="limit of"):
            load(content)


def column(values, **settings):
    raw, notes = load(text([["x", "y"], *([v, t / 3] for t, v in enumerate(values))]), **settings)
    return raw.levels["x"].to_numpy(), " ".join(notes)


@pytest.mark.parametrize(
    ("mark", "level"),
    [(-99.99, 0), (-999, 0), (-9999, 500), (9999, 0), (999.9, 5), (-99, 100), (1e30, 0)],
)
def test_numeric_marks_are_gaps_and_are_named(mark, level):
    values = [mark] * 5 + (level + VALUES[:7, 0]).tolist()
    read, notes = column(values)
    assert np.isnan(read).tolist() == [True] * 5 + [False] * 7
    assert f"{mark:g} was read as a gap" in notes and "data.missing" in notes
    assert column(values, missing=[])[0].tolist() == values


@pytest.mark.parametrize(
    "values",
    [
        [99.5, 99.9, 99.99, 100.2, 99.99, 101],
        [9000, 9300, 9500, 9800, 9999],
        [-150, -99.99, 20, 130, -99.99, 40],
        [1, 2, 3, 2, 99],
        [97, 98, 98, 97, 99, 99],
    ],
)
def test_the_same_numbers_are_data_where_they_fit_in(values):
    assert column(values)[0].tolist() == values


def test_a_users_own_marks():
    read, notes = column([0, "x", 1.5, -1, 2], missing=[0, "X", -1])
    assert np.isnan(read).tolist() == [True, True, False, True, False] and not notes
