from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag, toeplitz

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.dynamics import Dynamics
from dsfa_cli.estimators.spatial import Settings, conditionals, jumps
from dsfa_cli.estimators.spatial import model as model_module
from dsfa_cli.estimators.spatial.geography import distances, matern
from dsfa_cli.estimators.spatial.interpolation import map_points, mixture_quantile
from dsfa_cli.estimators.spatial.model import Data, Model, State, choose
from dsfa_cli.estimators.spatial.network import network_of
from dsfa_cli.estimators.spatial.paths import collapse
from dsfa_cli.estimators.spatial.results import dynamics
from dsfa_cli.estimators.spatial.sampler import SpatialSampler
from dsfa_cli.forecasting.posterior import mixture_moments
from dsfa_cli.numerics.alignment import assign, congruence
from dsfa_cli.runs.run import Run
from tests.geweke import geweke_scores, passes
from tests.helpers import fit, scenario, sets

PLACES = np.array([[0.0, 50.0], [1.0, 50.2], [0.3, 51.0], [2.0, 49.0]])
DATES, MOST = 7, 3
GAPS = np.zeros((DATES, len(PLACES)), bool)
GAPS[[0, 3, 3, 6, 6], [1, 0, 2, 2, 3]] = True
SHORT = {"chains": 1, "burn": 300, "draws": 400, "thin": 1}


@pytest.fixture
def model(monkeypatch):
    """Priors tight enough for a chain that redraws its data to mix."""
    monkeypatch.setattr(model_module, "TYPICAL_NOISE", np.geomspace(0.5, 1.5, 5))
    settings = Settings(
        estimator="spatial",
        period=5,
        correlation="matern",
        surface_prior_shape=4,
        surface_prior_scale=0.6,
        mean_prior_ratios=[0.2, 1],
        nuggets=[0.1, 0.6],
        noise_shapes=[4, 12],
    )
    return Model.of(PLACES, settings)


def kernel_at(model, cell, places=PLACES):
    geography = model.geography
    x, nugget = distances(places, places) / geography.ranges[cell], geography.nuggets[cell]
    shared = (1 - nugget) * (1 + x) * np.exp(-x)
    return shared + nugget * np.eye(len(places)) + geography.mean_ratios[cell]


def autocovariance(model, factor, pace, dates=DATES):
    rho = model.persistence[min(factor, 1), pace]
    first, second = (rho, 0) if factor else (2 * rho * np.cos(2 * np.pi / 5), -(rho**2))
    values = [1, first / (1 - second)]
    while len(values) < dates:
        values.append(first * values[-1] + second * values[-2])
    return toeplitz(values)


def prior_state(rng, model, count):
    size = count + 2
    cells = choose(rng, np.tile(model.geography.log_prior, (size, 1)))
    variances = model.surface_scale / rng.gamma(model.surface_shape, size=size)
    paces = choose(rng, model.pace_log_prior[model.kinds(size - 1)])
    space = [v * kernel_at(model, cell) for v, cell in zip(variances, cells, strict=True)]
    time = [autocovariance(model, j, pace) for j, pace in enumerate(paces)]
    surfaces, paths = (
        (np.linalg.cholesky(c) @ rng.standard_normal((len(c), len(c[0]), 1)))[..., 0]
        for c in (space, time)
    )
    cell = int(rng.integers(len(model.noise_shape)))
    noise = model.noise_scale[cell] / rng.gamma(model.noise_shape[cell], size=len(PLACES))
    return State(surfaces, np.vstack([np.ones(DATES), paths]), cells, variances, paces, noise, cell)


def draw_values(rng, state):
    values = state.paths.T @ state.surfaces + np.sqrt(state.noise) * rng.standard_normal(GAPS.shape)
    return np.where(GAPS, np.nan, values)


def joint_scores(model, jumping, draws):
    def draw_prior(rng):
        return prior_state(rng, model, rng.integers(MOST) + 1 if jumping else MOST)

    def sweep(rng, state, values):
        return SpatialSampler(model, Data.of(values), MOST, jumping).sweep(rng, state)

    def statistics(state, values):
        some, count = [0, 1, 2, -1], len(state.paces) - 1
        surfaces, paths, cells = state.surfaces[some], state.paths[some[1:]], state.cells[some]
        errors = (values - state.paths.T @ state.surfaces) ** 2 / state.noise
        return [
            *([count, count == 2] if jumping else []),
            *np.log((surfaces**2).sum(axis=1)),
            *np.tanh(surfaces[:, 0] * surfaces[:, 1]),
            np.tanh(surfaces[1] @ surfaces[2]) ** 2,
            *np.log((paths**2).sum(axis=1)),
            *np.tanh((paths[:, 1:] * paths[:, :-1]).mean(axis=1)),
            *np.log(state.variances[some]),
            *np.log(model.geography.ranges[cells]),
            *model.geography.nuggets[cells],
            *model.geography.mean_ratios[cells],
            *state.paces[[0, 1, -1]],
            model.persistence[1, state.paces[-1]] ** 2,
            *np.log(state.noise),
            model.noise_shape[state.noise_cell],
            np.log(model.noise_scale[state.noise_cell]),
            np.nanmean(errors),
        ]

    return geweke_scores(draw_prior, draw_values, sweep, statistics, draws)


@pytest.mark.parametrize(("jumping", "draws"), [(False, 1600), (True, 2400)])
def test_geweke(model, jumping, draws):
    assert passes(joint_scores(model, jumping, draws))


def test_geweke_fails_with_a_broken_conditional(model, monkeypatch):
    right = conditionals.draw_noise

    def forgets_the_factors(rng, model, data, state):
        level = state._replace(surfaces=state.surfaces[:1], paths=state.paths[:1])
        return state._replace(noise=right(rng, model, data, level).noise)

    monkeypatch.setattr(conditionals, "draw_noise", forgets_the_factors)
    assert not passes(joint_scores(model, False, 400))


@pytest.mark.parametrize("broken", [False, True])
def test_jumps_alone_keep_the_prior_unless_they_ignore_their_proposal(model, monkeypatch, broken):
    """A panel as short as the joint test's guides births too weakly to expose a wrong density.

    Here nothing is observed, so the posterior is the prior, and yet births are pulled hard.
    """
    if broken:
        monkeypatch.setattr(jumps, "log_proposal_over_prior", lambda *_: 0.0)
    empty = np.zeros(GAPS.shape)
    data = Data(empty, empty, np.eye(len(PLACES)) + 3 * np.outer([1, -1, 1, -1], [1, -1, 1, -1]))
    monkeypatch.setattr(jumps, "DIRECTIONS", 1)

    def sweep(rng, state, _):
        now = collapse(model, data, state)
        for _ in range(3):
            state, now = jumps.jump(rng, model, data, state, now, MOST)
        return state

    scores = geweke_scores(
        lambda rng: prior_state(rng, model, rng.integers(MOST) + 1),
        lambda *_: None,
        sweep,
        lambda state, _: [len(state.paces), np.log((state.surfaces[-1] ** 2).sum())],
        1000,
    )
    assert passes(scores) != broken


def test_the_collapsed_likelihood_is_that_of_one_dense_normal(model):
    rng = np.random.default_rng(1)
    state, seen = prior_state(rng, model, 2), ~GAPS.ravel()
    values = draw_values(rng, state)
    errors, noise = (
        (values - state.surfaces[0]).ravel()[seen],
        block_diag(*[np.diag(state.noise)] * DATES),
    )
    common = sum(
        np.kron(autocovariance(model, j, pace), np.outer(surface, surface))
        for j, (pace, surface) in enumerate(zip(state.paces, state.surfaces[1:], strict=True))
    )
    full, empty = (
        stats.multivariate_normal(cov=c[np.ix_(seen, seen)]).logpdf(errors)
        for c in (common + noise, noise)
    )
    assert collapse(model, Data.of(values), state).log_likelihood == pytest.approx(full - empty)


def test_the_density_of_a_guided_birth(model):
    rng = np.random.default_rng(2)
    state = prior_state(rng, model, 1)
    pull = jumps.pull_of(Data.of(3 * draw_values(rng, state)), state, 0)
    prior, surface = kernel_at(model, 5), rng.standard_normal(len(PLACES))
    covariance = np.linalg.inv(np.linalg.inv(prior) + pull.precision)
    both = stats.multivariate_normal(covariance @ pull.shift, covariance).pdf([surface, -surface])
    expected = np.log(both.mean()) - stats.multivariate_normal(cov=prior).logpdf(surface)
    root = np.linalg.cholesky(np.linalg.inv(covariance))
    found = jumps.log_proposal_over_prior(surface, pull, root, model.geography.log_root[5])
    assert found == pytest.approx(expected)


def test_kriging_is_the_conditional_normal(model):
    places = np.vstack([PLACES, [0.5, 50.3]])
    precision, surface = np.linalg.inv(2 * kernel_at(model, 21, places)), np.arange(4.0)
    mean, variance = model.geography.krige(
        places[4:], surface[None], np.array([21]), np.array([2.0])
    )
    assert mean.item() == pytest.approx(-precision[4, :4] @ surface / precision[4, 4])
    assert variance.item() == pytest.approx(1 / precision[4, 4])


def test_geometry_and_quantiles():
    x = np.array([0, 0.3, 4])
    np.testing.assert_allclose(matern(x, 2.5), (1 + x + x**2 / 3) * np.exp(-x))
    pacific = np.array([[179.5, 0], [-179.5, 0]])
    assert distances(pacific, pacific)[0, 1] == pytest.approx(111.19, abs=0.01)
    assert np.ptp(map_points(pacific)[:, 0]) < 2
    means, variances = np.array([0.0, 5.0]), np.array([1.0, 9.0])
    for level in (0.05, 0.95):
        found = mixture_quantile(means, variances, level)
        assert stats.norm.cdf(found, means, variances**0.5).mean() == pytest.approx(level, abs=1e-4)


def test_the_dynamics_are_the_models(model):
    state, gain, offset = prior_state(np.random.default_rng(3), model, 2), np.arange(1, 5.0), 7.0
    shots = {name: np.array([values], float) for name, values in state._asdict().items()}
    mean, covariance = mixture_moments(dynamics(model, shots, gain, offset), np.arange(4), 1)
    rows = np.array(
        [
            np.linalg.inv(autocovariance(model, j, p, DATES + 1))[-1]
            for j, p in enumerate(state.paces)
        ]
    )
    ahead = -(rows[:, :-1] * state.paths[1:]).sum(axis=1) / rows[:, -1]
    np.testing.assert_allclose(mean[0], np.append(1, ahead) @ state.surfaces * gain + offset)
    variance = (1 / rows[:, -1]) @ state.surfaces[1:] ** 2 + state.noise
    np.testing.assert_allclose(covariance[:, 0, 0], variance * gain**2, rtol=1e-6)


def held_out(panel, count):
    kept = type(panel).of(panel.frame().iloc[:, count:], panel.about)
    return replace(kept, elsewhere=panel.about[:count])


def test_it_recovers_its_scenario_and_unseen_stations():
    panel, truth = scenario("stations", series=45, factors=2, period=12, dates=150, gaps=0.1)
    result = fit(held_out(panel, 15), "spatial", period=12, max_factors=5, **SHORT)
    assert result.factor_count == 3
    true, found = truth.loadings.at(0, 45, 3)[15:], result.loadings.at(0, 30, 3)
    match = assign(congruence(true, found))
    assert np.abs(match.similarity).min() > 0.95
    assert result.labels[match.second[2]].startswith("Seasonal")
    processes = result.tables["processes"].set_index("parameter")["mean"]
    persistence = [processes[f"persistence[F{k + 1}]"] for k in match.second[:2]]
    np.testing.assert_allclose(persistence, [0.9, -0.3], atol=0.2)
    assert np.median(result.noise_variance / truth.noise_variance[:, 15:]) == pytest.approx(
        1, abs=0.1
    )
    errors = result.fitted + np.nanmean(panel.values[:, 15:], axis=0) - truth.fitted[:, 15:]
    assert errors.std() < 0.2
    table = result.tables["interpolation"].assign(seen=panel.values[:, :15].ravel()).dropna()
    assert 0.8 < table["seen"].between(table["q05"], table["q95"]).mean() < 0.98
    rival = panel.values[:, :15] - np.nanmean(panel.values[:, 15:], axis=1, keepdims=True)
    assert ((table["mean"] - table["seen"]) ** 2).mean() < 0.8 * np.nanmean(rival**2)


def test_neither_units_nor_standardising_change_the_interpolation():
    panel = held_out(scenario("stations", series=8, dates=30)[0], 2)
    tiny = {"factors": 1, "chains": 1, "burn": 5, "draws": 20, "thin": 1}
    plain = fit(panel, "spatial", **tiny)
    other = fit(replace(panel, values=100 * panel.values - 7), "spatial", standardize=True, **tiny)
    first, second = plain.tables["interpolation"], other.tables["interpolation"]
    for column in ("mean", "q05", "q95"):
        np.testing.assert_allclose(100 * first[column] - 7, second[column], rtol=1e-4)
    sd = np.std(panel.values, axis=0, ddof=1)
    np.testing.assert_allclose(plain.fitted / sd, other.fitted, atol=1e-4)
    np.testing.assert_allclose(plain.state["mean"] / sd, Dynamics(**other.state).mean, atol=1e-4)


@pytest.mark.parametrize(
    ("about", "settings", "message"),
    [
        ({"lat": np.nan}, {}, "lacks them for S1"),
        ({"lat": 95.0}, {}, "not on the globe"),
        ({"lon": 1.0, "lat": 2.0}, {}, "1 place"),
        ({}, {"factors": 5}, "at most 4 factors"),
        ({}, {"harmonics": 2}, "model.period"),
        ({}, {"period": 4, "harmonics": 3}, "Lower it to 2"),
        ({}, {"period": 52}, "only 20 dates"),
    ],
)
def test_bad_input_is_refused(about, settings, message):
    panel = scenario("stations", series=5, dates=20)[0]
    with pytest.raises(InputError, match=message):
        fit(replace(panel, about=panel.about.assign(**about)), "spatial", **settings)


def test_doubtful_places_and_units_are_named():
    panel = scenario("stations", series=5, dates=20)[0]
    elsewhere = pd.DataFrame({"lon": [47.0, 4.0], "lat": [4.0, np.nan]}, ["swapped", "lost"])
    network = network_of(
        replace(panel, values=panel.values * [1, 1, 1, 1, 99], elsewhere=elsewhere)
    )
    assert list(network.elsewhere.index) == ["swapped"]
    for word, warning in zip(["lost", "swapped", "S5"], network.warnings, strict=True):
        assert word in warning


def test_from_simulation_to_report(dsfa, tmp_path):
    dsfa("simulate", "stations", *sets("series=9", "dates=40", "factors=1", "gaps=0.05"), "-o", "s")
    flags = sets("data.metadata=s/metadata.csv", "data.exclude=[S2]", "model.max_factors=2")
    flags += sets("model.burn=30", "model.draws=30", "model.thin=1", "threads=1")
    dsfa("fit", "--data", "s/panel.csv", "--estimator", "spatial", *flags, "-o", "run")
    run = Run("run")
    table = run.table("interpolation")
    assert list(table) == ["date", "series", "mean", "sd", "q05", "q95"]
    assert (list(table["date"]), set(table["series"])) == (list(run.dates), {"S2"})
    assert table["mean"].mean() == pytest.approx(10, abs=2)
    np.testing.assert_allclose(run.table("shares").groupby("series")["share"].sum(), 1)
    dsfa("forecast", "run", "--horizon", "2")
    assert Run("run").table("forecasts")["mean"].mean() == pytest.approx(10, abs=3)
    dsfa("report", "run")
    assert "loadings on the map" in (tmp_path / "run" / "report.html").read_text("utf-8")
