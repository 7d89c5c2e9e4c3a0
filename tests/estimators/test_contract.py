"""What an estimator must do, and all that it must do, for the layers above to serve it."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsfa_cli
from dsfa_cli.estimators.registry import ESTIMATORS
from dsfa_cli.estimators.shared.remarks import ByFactor, Factor, listed, moved, named, remark
from dsfa_cli.estimators.shared.tables import FACTOR, Column, Outputs, Table, signed
from dsfa_cli.runs.run import Run
from tests import toy_estimator
from tests.helpers import fit, scenario


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "toy", toy_estimator.__name__)
    return scenario("breaks", series=8, dates=150, factors=1, persistence=0.8, drift=0).panel


def test_a_new_estimator_forecasts_warm_starts_and_reports(dsfa, toy):
    toy.frame()[:-1].to_csv("old.csv")
    dsfa("fit", "--data", "old.csv", "--estimator", "toy", "-o", "old")
    persistence = Run("old").dynamics.transition.item()
    means = dsfa_cli.load("old").forecast(3).query("series == 'S1'")["mean"].to_numpy()
    deviations = means - Run("old").about["center"]["S1"]
    np.testing.assert_allclose(deviations[1:] / deviations[:-1], persistence)

    toy.frame().to_csv("new.csv")
    dsfa("fit", "--data", "new.csv", "--estimator", "toy", "-o", "new", "--warm-start", "old")
    assert Run("new").manifest["details"]["earlier_persistence"] == persistence
    news = dsfa.json("diff", "old", "new", "--series", "S1")["news"][0]
    assert news["old"] == pytest.approx(means[1]) and news["parts"]["releases"]
    dsfa("report", "new", "--against", "old", "--series", "S1")
    assert "The mean is F1." in Path("new/report.html").read_text("utf-8")

    evaluation = {"kind": "forecast", "targets": "S1", "baselines": []}
    config = {"evaluation": evaluation, "models": {"toy": {"estimator": "toy"}}}
    Path("c.yaml").write_text(json.dumps(config))
    scores = dsfa.json("compare", "c.yaml", "--data", "new.csv", "-j", 1, "-o", "out")["scores"]
    ratio = pd.DataFrame(scores).query("model == 'toy' and metric == 'rmse_ratio'")["value"]
    assert ratio.between(0.7, 1.1).all()


def test_remarks_and_tables_take_the_names_and_signs_of_a_warm_start(dsfa, toy):
    def run(frame, name, *flags):
        frame.to_csv("p.csv")
        return dsfa.json("fit", "--data", "p.csv", "--estimator", "toy", "-o", name, *flags)

    run(toy.frame()[::-1].set_axis(toy.dates), "unrelated")
    assert run(toy.frame(), "old", "--warm-start", "unrelated")["warnings"] == [
        "F2 is only a mean."
    ]
    assert run(-toy.frame(), "new", "--warm-start", "old")["details"]["statements"] == [
        "The mean is F2."
    ]
    for name in ("factors", "last_value"):
        pd.testing.assert_frame_equal(Run("old").table(name), Run("new").table(name))


def test_what_is_not_declared_is_not_written(toy, monkeypatch):
    monkeypatch.setattr(toy_estimator, "OUTPUTS", Outputs())
    with pytest.raises(TypeError, match=r"last_value.*earlier_persistence"):
        fit(toy, "toy")
    with pytest.raises(TypeError, match="declared with"):
        toy_estimator.LAST.check(["factor", "other"])


def test_a_remark_follows_its_factors_and_leaves_the_users_words_alone():
    text = remark("F1 {0} leads ", listed([Factor(0), Factor(2), Factor(1)], most=2), ".")
    value = {"text": text, "leaders": ByFactor(("a", "b", "c"))}
    assert named(moved(value, np.array([2, 0, 1])), ["F7", "F8", "F9"]) == {
        "text": "F1 {0} leads F9, F8 and 1 more.",
        "leaders": ["b", "c", "a"],
    }
    with pytest.raises(TypeError):
        f"{Factor(0)}"


def test_quantiles_change_places_when_their_factor_turns_over():
    source = Column("source", "text")
    table = Table.of("t", "", FACTOR, source, signed("q05", "q95"), signed("q95", "q05"), "sd")
    sources = ["F1", Factor(0, signed=True), Factor(0, signed=True), Factor(0)]
    frame = pd.DataFrame({"factor": [0, 0, 1, 1], "source": sources, "q05": 1, "q95": 3, "sd": 1})
    turned = table.named(table.with_signs(frame, np.array([-1.0, 1.0])), ["F1", "F5"])
    assert turned.to_numpy().tolist() == [
        ["F1", "F1", -3, -1, 1],
        ["F1", "F1", 1, 3, 1],
        ["F5", "F1", -3, -1, 1],
        ["F5", "F1", 1, 3, 1],
    ]


def test_no_layer_above_the_estimators_tests_a_name_and_no_estimator_names_a_factor():
    root = Path(dsfa_cli.__file__).parent
    for path in root.rglob("*.py"):
        inside = path.is_relative_to(root / "estimators")
        pattern = r'f"F\{' if inside else r"\bestimator (==|!=|in) |(run|fit|basis)\.state\b"
        assert not re.search(pattern, path.read_text("utf-8")), path
