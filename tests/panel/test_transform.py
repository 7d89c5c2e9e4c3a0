from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dsfa_cli.errors import InputError
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.codes import apply_code, find_outliers
from tests.fred_site import vintage_file
from tests.helpers import read, sets


def test_codes_by_hand():
    x, log, gap = np.array([1.0, 2, 8, 16]), np.log(2), np.nan
    expected = {
        1: x,
        2: [gap, 1, 6, 8],
        3: [gap, gap, 5, 2],
        4: [0, log, 3 * log, 4 * log],
        5: [gap, log, 2 * log, log],
        6: [gap, gap, log, -log],
        7: [gap, gap, 2, -2],
    }
    for code, values in expected.items():
        np.testing.assert_allclose(apply_code(x, code), values)


def test_a_range_of_zero_blanks_nothing():
    values = np.column_stack([[0.0] * 19 + [5], [*range(19), 500]])
    assert np.argwhere(find_outliers(values, 10)).tolist() == [[19, 1]]


def test_matches_mccrackens_matlab(dsfa, fred):
    result = dsfa("transform", "--data", fred / "fred-md-2019-09.csv", "-o", "out.parquet")
    ours = pd.read_parquet("out.parquet").set_index("date")
    expected = np.loadtxt(
        fred / "expected/matlab-2019-09-transformed-no-outliers.csv", delimiter=","
    )
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-14)
    assert ours.index[0] == pd.Timestamp("1959-03-01")
    assert "outliers" in result.stderr


def test_matches_r(dsfa, fred):
    settings = sets("data.outliers=null", "data.start=1986-01")
    dsfa("transform", "--data", fred / "fred-md-2026-02.csv", "-o", "out.csv", *settings)
    ours = pd.read_csv("out.csv", index_col="date")
    expected = pd.read_csv(fred / "expected/r-2026-02-transformed.csv", index_col="date")
    assert list(ours.index) == list(expected.index)
    np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-13)


@pytest.fixture
def file():
    Path("md.csv").write_bytes(vintage_file("2020-01"))
    return "md.csv"


def test_the_window_loses_no_rows_to_the_codes(file):
    whole = read(file)[0].panel.frame()
    part = read(file, start="2012Q2", end="2015")[0].panel.frame()
    pd.testing.assert_frame_equal(part, whole["2012-04":"2015-12"])


def test_series_by_group_number_name_and_case(file):
    assert read(file, series=["prices", "indpro"], exclude="PCEPI")[0].panel.series == [
        "INDPRO",
        "CPIAUCSL",
        "CPIULFSL",
        "CPITRNSL",
    ]
    assert read(file, series=2)[0].panel.series == ["PAYEMS", "USGOOD", "MANEMP", "USCONS"]


def test_a_code_can_be_overridden(file):
    prepared, _ = read(file, tcodes={"INDPRO": 1})
    np.testing.assert_array_equal(prepared.panel.frame()["INDPRO"], prepared.levels["INDPRO"][2:])


def test_the_outlier_rule_sees_only_the_window():
    values = np.random.default_rng(0).normal(size=200) * np.repeat([1000, 1], 100)
    values[150] = 50
    dates = pd.date_range("2000", periods=200, freq="MS")
    pd.DataFrame({"date": dates, "a": values}).to_csv("p.csv", index=False)
    assert read("p.csv", start=f"{dates[100]:%Y-%m}", outliers=10)[0].removed["value"].tolist() == [
        50
    ]
    assert read("p.csv", start=f"{dates[100]:%Y-%m}")[0].removed.empty


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"start": "2030-01"}, "2010-03 to 2019-12"),
        ({"start": "2015", "end": "2014"}, "holds none"),
        ({"start": "spring"}, "data.start is 'spring'"),
        ({"series": ["PAYEM"]}, "Did you mean 'PAYEMS'"),
        ({"tcodes": {"INDPR": 2}}, "Did you mean 'INDPRO'"),
        ({"series": "Prices", "exclude": "Prices"}, "no series"),
    ],
)
def test_bad_selections_are_explained(file, settings, words):
    with pytest.raises(InputError, match=words):
        read(file, **settings)


def test_a_log_of_zero_names_series_and_date_unless_it_is_outside_the_window():
    rows = "".join(f"2000-{m:02},{m - 1 if m < 9 else m * m},{m % 3}\n" for m in range(1, 13))
    Path("p.csv").write_text("date,a,b\n" + rows)
    with pytest.raises(InputError, match=r"p\.csv: a is 0 at 2000-01"):
        read("p.csv", tcodes={"a": 5})
    assert len(read("p.csv", tcodes={"a": 5}, start="2000-03")[0].panel.dates) == 10


def test_constant_and_empty_series_are_dropped_by_name():
    Path("p.csv").write_text("a,flat,void\n" + "".join(f"{i * i / 7},3,\n" for i in range(9)))
    prepared, notes = read("p.csv")
    assert prepared.panel.series == ["a"]
    assert "void: empty" in notes[0] and "flat: constant" in notes[1]


def test_metadata_gives_groups(file):
    Path("m.csv").write_text("series;group;slow;lon\nINDPRO;Mine;TRUE;-73,5\nPCEPI;Mine;0;\n")
    prepared, notes = read(file, metadata="m.csv", series="Mine")
    assert prepared.panel.about["slow"].to_dict() == {"INDPRO": 1, "PCEPI": 0}
    assert prepared.panel.about["lon"].iloc[0] == -73.5
    assert "no row for IPFINAL" in notes[0]


def test_former_names_lead_to_todays():
    pairs = match_series(["TWEXMMTH", "S.P.500", "GONE"], ["S&P 500", "TWEXAFEGSMTHx"])
    assert pairs == {"TWEXMMTH": "TWEXAFEGSMTHx", "S.P.500": "S&P 500"}


def test_transform_never_overwrites_its_input(dsfa, file):
    assert "is an input file" in dsfa.error("transform", "--data", file, "-o", file)
    assert Path(file).read_bytes() == vintage_file("2020-01")


def test_names_stay_text_in_a_csv_and_come_back(dsfa):
    Path("p.csv").write_text("=1+1,@b\n1.5,2\n3,5\n4,1\n")
    dsfa("transform", "--data", "p.csv", "-o", "out.csv")
    assert Path("out.csv").read_text().startswith("date,'=1+1,'@b\n")
    assert read("out.csv")[0].panel.series == ["=1+1", "@b"]
