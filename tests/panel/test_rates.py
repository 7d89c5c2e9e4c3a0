import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

from dsfa_cli.panel.adjusting import find_rates
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.rates import Rate
from dsfa_cli.panel.robust import scores
from dsfa_cli.panel.stationarity import choose_codes
from tests.helpers import scenario


def rates_in(frame, code=1):
    return find_rates(Panel.of(frame, pd.DataFrame({"tcode": code}, frame.columns)), True)


@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.parametrize("per_year", [4, 12])
def test_the_changes_and_their_likelihood_match_a_dense_normal(per_year, differenced):
    rate, rng = Rate(per_year, differenced, 0.4, 0.04, 0.3), np.random.default_rng(0)
    size = 40 + len(rate.weights) - 1
    y = rate.summed(rng.normal(size=size))
    y[[0, 17, 18, 39]] = np.nan
    known = ~np.isnan(y)
    sums = np.array([np.roll(np.pad(rate.weights[::-1], (0, 39)), t) for t in range(40)])[known]
    prior = toeplitz(0.4 ** np.arange(size)) / (1 - 0.4**2)
    spread = sums @ prior @ sums.T + np.diag(0.04 * (1 + (scores(y[:, None])[known, 0] / 3) ** 4))
    surprise = y[known] - 0.3 * rate.weights.sum()
    mean, likelihood = rate._solved(y)
    np.testing.assert_allclose(
        mean, 0.3 + prior @ sums.T @ np.linalg.solve(spread, surprise), atol=1e-9
    )
    variance = surprise @ np.linalg.solve(spread, surprise) / 36
    dense = multivariate_normal(cov=variance * spread).logpdf(surprise)
    assert likelihood - 18 * (1 + np.log(2 * np.pi)) == pytest.approx(dense)


def test_rounded_rates_give_back_their_months():
    months = np.random.default_rng(1).normal(0.2, 0.3, 411)
    y = Rate(12, False).summed(months).round(1)
    assert np.corrcoef(Rate(12, False).fitted(y).at_dates(y), months[11:])[0, 1] > 0.93


@pytest.mark.parametrize("code", [1, 2])
def test_sums_are_recognised_among_other_series(code):
    frame = scenario("unadjusted", seasonal=0, summed=1 / 3, gaps=0.02).panel.frame()
    found = rates_in(frame.diff() if code == 2 else frame, code)
    assert np.flatnonzero(found).tolist() == list(range(0, 100, 3))


def test_auto_leaves_a_rate_as_it_is():
    frame = scenario("unadjusted", series=10, seasonal=0, summed=1).panel.frame() + 50
    assert choose_codes(frame, "monthly") == [1] * 10


@pytest.mark.parametrize("name", ["rough", "breaks", "volatility"])
def test_persistent_series_and_their_sums_from_the_start_are_no_rates(name):
    frame = scenario(name).panel.frame()
    assert not rates_in(frame).any() and not rates_in(frame.cumsum()).any()


def test_fred_mds_rates_over_a_year_are_recognised_and_its_levels_and_changes_are_not(fred):
    levels = pd.read_csv(fred / "fred-md-2026-03.csv", skiprows=[1], index_col=0, parse_dates=True)
    levels = levels.loc[:, ~(levels <= 0).any()]
    assert rates_in((100 * (levels / levels.shift(12) - 1)).round(1)).mean() > 0.9
    assert not rates_in(levels).any() and not rates_in(levels.diff(), 2).any()
