import numpy as np
import pytest

from dsfa_cli.panel import robust
from tests.helpers import panel_of, scenario


def test_the_usual_range_is_numpys_quantiles_whatever_the_gaps():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((60, 9)) < 0.3, np.nan, rng.standard_t(3, (60, 9)))
    median, sd = robust.usual_range(values)
    np.testing.assert_allclose(median, np.nanmedian(values, axis=0))
    np.testing.assert_allclose(1.645 * sd, np.nanquantile(abs(values - median), 0.9, axis=0))


@pytest.mark.parametrize("seed", range(3))
def test_normal_data_have_no_extreme_value_and_their_plain_scale(seed):
    panel = scenario("unadjusted", seed, seasonal=0).panel
    np.testing.assert_array_equal(panel.centred(True, True).values, panel.centred(True).values)


def test_a_crisis_takes_in_its_rebound_and_all_series_but_a_lone_value_only_itself():
    values = np.random.default_rng(1).normal(size=(200, 20))
    values[100:103, :5] += np.array([[-25], [8], [6]])
    values[30, 7] = 40
    extreme = robust.extreme_cells(values)
    assert np.flatnonzero(robust.in_crisis(values, extreme)).tolist() == [100, 101, 102]
    assert extreme.sum() == 61 and extreme[30, 7]


def test_a_dummy_for_the_crisis_and_a_short_series_keep_their_values():
    values = np.random.default_rng(2).normal(size=(200, 12))
    values[100, :6] = -30
    values[:, 10], values[:, 11] = np.arange(200) == 100, np.nan
    values[99:102, 11] = 1, 2, 3
    centred = panel_of(values).centred(True, True)
    assert not centred.extreme[:, 10:].any() and np.isfinite(centred.scale).all()


def test_hubers_regression_is_least_squares_without_the_wild_rows():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(400, 3))
    y = x @ [1, -2, 0.5] + 0.1 * rng.normal(size=400) + 50 * (np.arange(400) < 8)
    clean = np.linalg.lstsq(x[8:], y[8:])[0]
    np.testing.assert_allclose(robust.huber_regression(x, y)[0], clean, atol=0.01)
