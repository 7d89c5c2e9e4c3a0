import numpy as np
import pytest
from scipy.signal import lfilter

from dsfa_cli.findings.eras import Break, clustered, merged, panel_breaks
from dsfa_cli.findings.filled import Filled
from dsfa_cli.findings.index import first_component, in_units_of
from dsfa_cli.findings.pervasive import pervasive_factors
from dsfa_cli.findings.sums import exact_sums
from dsfa_cli.simulation.registry import scenario_class, simulate

DENSE = {"design": "dense", "factors": 3}
CRASH = {"scenario": "unadjusted", "seasonal": 0.0, "crash": 25.0}


def drawn(seed, scenario="economy", **design):
    return simulate(scenario_class(scenario)(scenario=scenario, **design), seed)


def filled(values):
    return Filled.of(values, np.zeros(values.shape), np.ones(values.shape))


def found(values):
    panel = filled(values)
    loadings = pervasive_factors(panel).loadings
    return loadings.shape[1], panel_breaks(panel, loadings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("design", [{}, DENSE, {"neighbours": 0.5}, {"sums": 10}, CRASH], ids=str)
def test_a_steady_panel_has_its_count_and_no_break(design, seed):
    simulation = drawn(seed, **design)
    assert found(simulation.panel.values) == (simulation.truth.factor_count, [])


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_series_have_no_factor_and_no_index_however_persistent(seed):
    shocks = np.random.default_rng(seed).standard_normal((300, 40))
    for values in (shocks, lfilter([1], [1, -0.85], shocks, axis=0), shocks.cumsum(axis=0)):
        assert found(values) == (0, [])
        assert first_component(filled(values), None) is None
    assert found((shocks[:, 1:] + shocks[:, :1]).cumsum(axis=0))[0] == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "design"), [("loadings", DENSE), ("factors", DENSE), ("volatility", {})]
)
def test_a_common_break_is_dated_and_its_kind_told(kind, design, seed):
    (one,) = found(drawn(seed, panel_break=kind, **design).panel.values)[1]
    assert one.kind == kind and abs(one.date - 200) <= 12 and one.low <= one.date <= one.high


def test_single_changes_are_a_break_only_where_they_crowd():
    series, rng = np.arange(30), np.random.default_rng(0)
    assert clustered(rng.integers(80, 320, 30), series, (400, 100)) == []
    (one,) = clustered(rng.integers(195, 206, 30), series, (400, 100))
    assert one.kind == "loadings" and one.low <= 201 and one.high >= 199
    assert [own.kind for own in merged([Break(204, 198, 210, "volatility", 1, 0)], [one])] == [
        "loadings"
    ]


def test_the_index_is_the_first_component_and_its_band_holds_the_factor():
    simulation = drawn(0, factors=1, series=12, dates=2000)
    values, truth = simulation.panel.values, simulation.truth.factors[:, 0]
    value, sd = first_component(filled(values), 0).path()
    first = np.linalg.svd((values - values.mean(0)) / values.std(0), full_matrices=False)[0][:, 0]
    np.testing.assert_allclose(np.abs(value), np.abs(first) * np.sqrt(2000), atol=1e-8)
    inside = np.abs(value - (truth - truth.mean()) / truth.std()) <= 1.645 * sd
    assert inside.mean() == pytest.approx(0.9, abs=0.05)


def test_an_index_takes_the_units_of_a_series_only_if_they_are_related():
    index = first_component(filled(drawn(0, factors=1, series=12).panel.values), 0)
    scaled = in_units_of(index, 2 - 3 * index.path()[0], np.ones(1))
    assert (scaled.level, scaled.slope) == pytest.approx((2, -3))
    assert in_units_of(index, np.random.default_rng(1).standard_normal(400), np.ones(1)) is None


def test_a_total_is_named_with_its_parts_and_a_near_total_is_not():
    rng = np.random.default_rng(0)
    parts = 100 + rng.standard_normal((200, 8)).cumsum(axis=0)
    near = parts[:, 4:].sum(axis=1) + rng.standard_normal(200)
    sums = exact_sums(np.column_stack([parts, parts[:, :3].sum(axis=1), near]), np.zeros(10))
    assert {total: sorted(own) for total, own in sums.items()} == {8: [0, 1, 2]}
