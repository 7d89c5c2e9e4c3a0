"""`favar`'s responses and identification. Its Geweke test is with that of `sparse-dfm`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.favar.responses import propagate
from dsfa_cli.numerics.autoregression import companion
from dsfa_cli.panel.panel import Panel
from dsfa_cli.runs.run import Run
from tests.helpers import fit, scenario, sets

SHORT = {"observed": "RATE", "factors": 2, "chains": 1, "burn": 100, "draws": 150, "thin": 1}


def test_responses_are_powers_of_the_companion_matrix():
    rng = np.random.default_rng(0)
    transition, impact = rng.normal(0, 0.3, (3, 6)), rng.standard_normal((3, 2))
    expected = np.linalg.matrix_power(companion(transition), 5)[:3, :3] @ impact
    np.testing.assert_allclose(propagate(transition[None], impact[None], 5)[0, ..., 5], expected)


@pytest.mark.parametrize("design", [{}, {"slow": 0.5, "feedback": 0.4}])
def test_the_bands_cover_the_true_responses(design):
    tables = []
    for seed in range(4):
        panel, truth = scenario("favar", seed, series=30, horizon=8, gaps=0.02, **design)
        result = fit(panel, "favar", standardize=True, cross_shrinkage=1, **SHORT)
        tables.append(result.tables["responses"].merge(truth.tables["responses"]))
    both = pd.concat(tables).query("value != 0")
    assert both["value"].between(both["q05"], both["q95"]).mean() > 0.7
    assert both["value"].corr(both["median"]) > 0.95
    assert result.details["identification"] == ("recursive" if design else "orthogonal")


def test_cumulation_follows_the_codes_and_slow_series_wait():
    panel = scenario("favar", series=12, slow=0.5).panel
    panel = Panel.of(panel.frame().iloc[:, ::-1], panel.about)
    coded = replace(panel, about=panel.about.assign(tcode=[2, 5, 6] + [1] * 10))
    options = SHORT | {"burn": 20, "draws": 5}
    plain, summed = (fit(p, "favar", **options).tables for p in (panel, coded))
    before, after = (t["responses"].set_index("series") for t in (plain, summed))
    assert after["cumulated"].groupby("series", sort=False).max().tolist()[:4] == [1, 1, 2, 0]
    level, change = after.loc["RATE", "median"].to_numpy(), before.loc["RATE", "median"].to_numpy()
    assert level[0] == change[0] > 0
    np.testing.assert_allclose(level[:4], change.cumsum()[:4], rtol=0.15)
    assert not before.query("horizon == 0").loc["S01":, ["q05", "q95"]].to_numpy().any()
    shares = summed["forecast_error_shares"].groupby(["series", "horizon"])["share"].sum()
    np.testing.assert_allclose(shares, 1)


def test_bad_input_is_refused():
    panel = scenario("favar", series=12, slow=0.5).panel
    with pytest.raises(InputError, match="Did you mean 'RATE'"):
        fit(panel, "favar", observed="RATES")
    with pytest.raises(InputError, match="twice"):
        fit(panel, "favar", observed=["RATE", "RATE"])
    with pytest.raises(InputError, match="neither 0 nor 1"):
        fit(replace(panel, about=panel.about * 2), "favar", observed="RATE")


def test_the_command_with_two_observed_factors(dsfa, tmp_path):
    dsfa("simulate", "favar", "-o", "truth", *sets("series=12", "slow=0.5", "gaps=0.05"))
    model = sets("model.observed=[S12, RATE]", "model.factors=2", "model.burn=50", "model.draws=20")
    data = ("--data", "truth/panel.csv", *sets("data.metadata=truth/metadata.csv"))
    dsfa("fit", *data, "--estimator", "favar", "-o", "run", *model)
    dsfa("report", "run")
    run = Run(tmp_path / "run")
    impact = run.table("responses").query("horizon == 0").set_index(["shock", "series"])["median"]
    assert impact["RATE", "S12"] == pytest.approx(0, abs=1e-12)
    assert impact["RATE", "RATE"] > 0
    rate = run.table("fitted").query("series == 'RATE'").dropna()
    np.testing.assert_allclose(rate["fitted"], rate["observed"], atol=1e-9)
    assert any("cross_shrinkage" in warning for warning in run.manifest["warnings"])
    assert "Identifying assumption" in (run.path / "report.html").read_text("utf-8")
