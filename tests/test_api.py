import gc
import os
from pathlib import Path

import pandas as pd
import pytest

import dsfa_cli
from tests.helpers import scenario


@pytest.fixture
def frame():
    return scenario("breaks", series=24, dates=100, factors=2, gaps=0.05).panel.frame()


def test_a_dataframe_gives_the_numbers_of_the_command(dsfa, frame):
    result = dsfa_cli.fit(frame, factors=5)
    assert not os.listdir()
    frame.to_csv("p.csv")
    dsfa("fit", "--data", "p.csv", "-o", "out", "--set", "model.factors=5")
    stored = dsfa_cli.load("out")
    for name in ("loadings", "factors", "variances", "fitted", "rmse", "summary"):
        pd.testing.assert_frame_equal(
            getattr(result, name), getattr(stored, name), check_exact=True
        )
    assert result.converged and result.loadings_at("1995-06").shape == (24, 2)
    assert result.loadings_at(frame.index[-1]).equals(result.loadings_at())
    assert len(result.forecast(3)) == 72


def test_a_temporary_run_can_be_saved_and_is_then_cleared(frame):
    result = dsfa_cli.fit(frame, {"data": {"start": "1991"}}, estimator="pca", factors=2)
    saved, scratch = result.save("kept"), result.path
    del result
    gc.collect()
    assert not scratch.exists()
    assert saved.factors["date"].min() == pd.Timestamp("1991-01-01")
    assert saved.report("page.html") == Path("page.html") and Path("page.html").exists()
    assert dsfa_cli.fit(
        frame, estimator="pca", factors=2, warm_start=saved, output="next"
    ).manifest["warm_start"]


def test_problems_are_exceptions_and_warnings(frame):
    with pytest.raises(dsfa_cli.InputError, match="Did you mean 'factors'"):
        dsfa_cli.fit(frame, factor=3)
    with pytest.warns(dsfa_cli.DsfaWarning, match="dropped S01: constant"):
        assert dsfa_cli.transform(frame.assign(S01=1.0)).shape == (100, 23)
