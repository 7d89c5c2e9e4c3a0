import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.supervised.factor_regression import Settings
from dsfa_cli.estimators.supervised.gaps import Completed
from dsfa_cli.estimators.supervised.model import FactorModel, GappedRows, Structure
from dsfa_cli.estimators.supervised.steps import fit_factor_model
from dsfa_cli.panel.panel import Panel
from dsfa_cli.runs.run import Run
from studies import gasoline, linnerud
from tests.helpers import fit, scenario, sets

TARGETS = ["y1", "y2", "y3"]
CLASSICAL = [(name, {}) for name in ("pcr", "pls", "cca")]
LATENT = [("factor-regression", {})] + [(name, {"form": "latent"}) for name, _ in CLASSICAL]
close = np.testing.assert_allclose


def example(seed=0, **settings):
    """Eight regressors and three targets, each in units of its own."""
    design = {"regressors": 8, "targets": 3, "shared": 2, "private": 1, "dates": 120}
    frame = scenario("supervised", seed, **design | {"withheld": 10} | settings).panel.frame()
    return frame * np.linspace(0.5, 3, frame.shape[1]) + 10 * np.arange(frame.shape[1])


def fitted(frame, estimator, standardize=True, **settings):
    """The fit, and its values and their sd in the data's units."""
    settings = {"target": TARGETS, "factors": 2, "folds": 2} | settings
    panel = Panel.of(frame).centred(standardize)
    result = fit(Panel.of(frame), estimator, standardize, **settings)
    return result, result.fitted * panel.scale + panel.center, result.fitted_sd * panel.scale


def slopes(result):
    """The intercept, then the regressors, by targets."""
    table = result.table("coefficients")
    return table["coefficient"].to_numpy().reshape(table["target"].nunique(), -1).T


@pytest.mark.parametrize("standardize", [True, False])
def test_classical_forms_match_scikit_learn(standardize):
    cross = pytest.importorskip("sklearn.cross_decomposition")
    from sklearn.decomposition import PCA
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    frame = example()
    x, y = frame.to_numpy()[:, :8], frame.to_numpy()[:110, 8:]
    oracles = {
        "pls": cross.PLSRegression(2, scale=standardize, tol=1e-20, max_iter=5000),
        "pcr": make_pipeline(StandardScaler(with_std=standardize), PCA(2), LinearRegression()),
    }
    for name, oracle in oracles.items():
        result, values, _ = fitted(frame, name, standardize)
        expected = oracle.fit(x[:110], y).predict(x)
        close(values[:, 8:], expected, atol=1e-6)
        close(slopes(result)[0] + x @ slopes(result)[1:], expected, atol=1e-6)
        close(result.table("predictions")["mean"], expected[110:].ravel(), atol=1e-6)
    left, right = cross.CCA(3, tol=1e-16, max_iter=5000).fit_transform(x[:110], y)
    table = fitted(frame, "cca", standardize)[0].table
    correlations = table("canonical_correlations")["correlation"]
    close(correlations, np.diag(np.corrcoef(left.T, right.T)[:3, 3:]), atol=1e-6)
    weights = table("canonical_weights")["weight"].to_numpy().reshape(3, 11).T
    covariance = np.cov((x[:110] @ weights[:8]).T, (y @ weights[8:]).T)
    close(covariance, np.eye(6) + np.kron(1 - np.eye(2), np.diag(correlations)), atol=1e-9)


@pytest.mark.parametrize(("name", "factors"), [("pcr", 8), ("pls", 8), ("cca", 3)])
def test_all_components_give_least_squares(name, factors):
    frame = example()
    design, y = np.column_stack([np.ones(120), frame.to_numpy()[:, :8]]), frame[TARGETS][:110]
    expected, squares = np.linalg.lstsq(design[:110], y, rcond=None)[:2]
    result, _, sd = fitted(frame, name, factors=factors, widen=False)
    close(slopes(result), expected, atol=1e-7)
    if factors == 8:
        leverage = (np.square(design @ np.linalg.pinv(design[:110]))).sum(axis=1)
        close(sd[:, 8:] ** 2, np.outer(1 + leverage, squares / 101))


@pytest.mark.parametrize(("name", "form"), LATENT)
def test_latent_forms_match_a_dense_gaussian_conditional(name, form):
    frame = example(gaps=0.1, target_private=1)
    result, values, sd = fitted(frame, name, widen=False, **form)
    scale = frame.std().to_numpy()
    loadings = result.loadings.at(0, 11, result.factor_count) * scale[:, None]
    joint = loadings @ loadings.T + np.diag(result.noise_variance[0] * scale**2)
    close(slopes(result)[1:], np.linalg.solve(joint[:8, :8], joint[:8, 8:]), atol=1e-10)
    mean = (
        values[0]
        - loadings[:, loadings[:8].any(axis=0)] @ result.factors[0, loadings[:8].any(axis=0)]
    )
    close(slopes(result)[0], mean[8:] - mean[:8] @ slopes(result)[1:])
    for t, row in enumerate(frame.to_numpy()):
        seen = np.flatnonzero(~np.isnan(row[:8]))
        gain = np.linalg.solve(joint[np.ix_(seen, seen)], joint[seen, 8:])
        close(values[t, 8:], mean[8:] + (row - mean)[seen] @ gain)
        close(sd[t, 8:] ** 2, np.diag(joint[8:, 8:] - joint[8:, seen] @ gain))
    zeros = {"pls": 3 * 2, "cca": 3 * 2 + 8}.get(name, 0)
    assert (loadings == 0).sum() == zeros
    assert (np.ptp(result.noise_variance[0, :8] / result.noise_variance[0, 0]) < 0.1) == (
        name == "pcr"
    )


@pytest.mark.parametrize("structure", [Structure(8, 1, 1, 1), Structure(8, 2, isotropic=True)])
def test_em_ends_at_a_maximum_of_the_dense_likelihood(structure):
    values = example(gaps=0.1, dates=60, target_private=1).to_numpy()
    settings = Settings(estimator="factor-regression", target="y", tolerance=1e-13)
    outcome = fit_factor_model(values, structure, settings)
    model = outcome.estimate
    allowed, variance, known = structure.allowed(11), np.nanvar(values, axis=0), ~np.isnan(values)
    tie = np.maximum(np.arange(11) - 7, 0) if structure.isotropic else np.arange(11)
    variance = (np.bincount(tie, variance) / np.bincount(tie))[tie]

    def loss(step):
        loadings = model.loadings + step[22:].reshape(allowed.shape) * allowed
        noise = model.noise * np.exp(step[tie])
        joint = loadings @ loadings.T + np.diag(noise)
        blocks = np.where(known[:, :, None] & known[:, None, :], joint, np.eye(11))
        errors = np.nan_to_num(values - model.mean - step[11:22])[:, :, None]
        deviance = np.linalg.slogdet(blocks)[1].sum() + np.vdot(
            errors, np.linalg.solve(blocks, errors)
        )
        return (deviance + settings.noise_prior * (variance / noise).sum()) / 2

    origin = np.zeros(22 + allowed.size)
    assert outcome.converged
    assert loss(origin) - minimize(loss, origin, options={"maxiter": 10}).fun < 1e-5
    joint = model.loadings @ model.loadings.T + np.diag(model.noise)
    dense = sum(
        multivariate_normal(model.mean[seen], joint[np.ix_(seen, seen)]).logpdf(row[seen])
        for row, seen in zip(values, known, strict=True)
    )
    close(GappedRows(values).posterior(model).log_likelihood, dense)


def test_saturated_latent_cca_is_the_classical_one():
    frame = example(regressors=3, withheld=0, target_private=1)
    free = {"private_factors": 2, "target_factors": 2, "noise_prior": 1e-6, "tolerance": 1e-12}
    latent = fitted(frame, "cca", factors=1, form="latent", **free)[0]
    classical = fitted(frame, "cca", factors=1)[0]
    close(slopes(latent), slopes(classical), rtol=1e-3, atol=1e-4)
    first = classical.details["canonical_correlations"][:1]
    close(latent.details["canonical_correlations"], first, atol=1e-5)
    assert any("one solution of many" in note for note in latent.warnings)


def test_a_classical_factor_is_the_variate_of_its_component_up_to_sign():
    frame = example(withheld=0)
    first = fitted(frame, "cca", factors=3)[0]
    weights = first.table("canonical_weights").query("side == 'regressor'")
    weights = weights.pivot(index="series", columns="component", values="weight")
    variates = (frame - frame.mean())[weights.index] @ weights
    for result in (first, first.with_signs(-np.ones(3)).reordered(np.array([2, 0, 1]))):
        own = variates[result.factor_facts["component"].astype(int)].to_numpy()
        close(own * np.sign((own * result.factors).sum(axis=0)), result.factors, atol=1e-8)


def test_gaps_take_their_dense_conditional():
    rng = np.random.default_rng(0)
    model = FactorModel(rng.normal(size=5), rng.normal(size=(5, 2)), rng.uniform(0.5, 1, 5))
    row, weights = np.array([np.nan, np.nan, 1.0, -2.0, 0.5]), rng.normal(size=(5, 3))
    joint = model.loadings @ model.loadings.T + np.diag(model.noise)
    gain = np.linalg.solve(joint[2:, 2:], joint[2:, :2])
    found, unknown = Completed(row[None], model), joint[:2, :2] - joint[:2, 2:] @ gain
    close(found.values[0], [*(model.mean[:2] + (row - model.mean)[2:] @ gain), *row[2:]])
    close(found.variance_of(weights)[0], np.diag(weights[:2].T @ unknown @ weights[:2]))


@pytest.mark.parametrize(("name", "form"), CLASSICAL + LATENT)
def test_rows_with_the_same_regressors_get_the_same_value_whatever_their_targets(name, form):
    frame = example(gaps=0.05)
    frame.iloc[3, 0] = np.nan
    frame.iloc[[4, 115], :8] = frame.iloc[3, :8].to_numpy()
    frame.iloc[4, 8:] = frame.mean().to_numpy()[8:] + 8
    _, values, sd = fitted(frame, name, **form)
    for result in (values, sd):
        close(result[[4, 115]], result[[3, 3]])


@pytest.mark.parametrize("name", ["pcr", "pls", "cca"])
def test_rows_without_a_target_do_not_enter_a_classical_fit(name):
    frame = example(gaps=0.05)
    absent = frame[TARGETS].isna().any(axis=1)
    frame.loc[absent, "x1"] = 50 * frame.loc[absent, "x1"] + 1000
    # With more factors than the data have, EM for the gaps crawls along a ridge and amplifies rounding.
    whole, kept = (
        fitted(f, name, factors="auto", gap_factors=2)[0] for f in (frame, frame[~absent])
    )
    close(slopes(whole), slopes(kept), atol=1e-4)
    curves = (f.table("rmse_curve")[["in_sample", "validation"]] for f in (whole, kept))
    close(*curves, rtol=1e-5)
    notes = " ".join(whole.warnings)
    assert "The regressors lack" in notes and "only some of the targets" in notes


@pytest.mark.parametrize(("name", "form"), [("pls", {}), LATENT[0]])
def test_validation_predicts_a_block_from_earlier_rows_alone(name, form):
    frame = example(withheld=0)
    frame.iloc[[5, 70], 2] = np.nan
    table = fitted(frame, name, tolerance=1e-14, **form)[0].table("validation")
    assert list(table["date"].unique()) == list(frame.index[60:])
    cut = frame.iloc[:60].copy()
    cut.loc[frame.index[60]] = frame.iloc[60].mask(frame.columns.isin(TARGETS))
    changed = frame.copy()
    changed.iloc[60:, 8:] += 100
    changed.iloc[90:, :8] *= 3
    again = fitted(changed, name, tolerance=1e-14, **form)[0].table("validation")
    close(again["predicted"][:90], table["predicted"][:90], atol=1e-4)
    if name == "pls":
        close(table["predicted"][:3], fitted(cut, name)[1][-1, 8:], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("pls", {"regressors": 200, "dates": 460, "noise_sd": 5}),
        ("pcr", {"regressors": 12, "dates": 600, "gaps": 0.25}),
        ("factor-regression", {"dates": 600, "gaps": 0.1}),
    ],
)
def test_bands_cover_new_rows(name, design):
    inside = []
    for seed in range(3):
        frame = scenario("supervised", seed, **design).panel.frame()
        actual = frame["y"].to_numpy()[-400:].copy()
        frame.iloc[-400:, -1] = np.nan
        _, values, sd = fitted(frame, name, target="y", factors=3)
        z = (actual - values[-400:, -1]) / sd[-400:, -1]
        inside.append(np.abs(z[~np.isnan(z)]) < 1.645)
    assert 0.86 < np.concatenate(inside).mean() < 0.97


def test_auto_finds_the_factors_and_the_true_coefficients():
    panel, truth = scenario("supervised", dates=3000, regressors=12)
    true = truth.table("coefficients")["coefficient"]
    close(
        np.linalg.lstsq(panel.values[:, :12], panel.values[:, 12], rcond=None)[0], true, atol=0.06
    )
    result = fit(panel, "factor-regression", True, target="y", max_factors=4, folds=2)
    curve = result.table("rmse_curve")
    assert result.details["components"] == curve["validation"].idxmin() >= 3
    close(slopes(result)[1:, 0], true, atol=0.03)


def test_a_regressor_that_is_constant_where_the_target_is_known_is_named():
    frame = example()
    frame.iloc[:110, 0] = 1.0
    result = fitted(frame, "pls")[0]
    assert "zero: x1" in result.warnings[0] and not slopes(result)[1].any()


@pytest.mark.parametrize(
    ("name", "rows", "settings", "message"),
    [
        ("pls", 120, {"target": "y9"}, "model.target names 'y9'"),
        ("pls", 120, {"target": ["y1", "y1"]}, "twice"),
        ("pls", 120, {"target": [f"x{j + 1}" for j in range(8)] + TARGETS}, "no series to explain"),
        ("pls", 120, {"factors": 9}, "only 8 components"),
        ("cca", 120, {"factors": 4}, "only 3 components"),
        ("cca", 10, {"factors": "auto"}, "correlation of 1"),
        ("pcr", 3, {"factors": "auto"}, "too few rows"),
        ("pls", 120, {"private_factors": 1}, "model.form to latent"),
        ("cca", 120, {"form": "latent", "target_factors": 3}, "model.target_factors is 3"),
    ],
)
def test_bad_requests_are_refused(name, rows, settings, message):
    with pytest.raises(InputError, match=message):
        fitted(example()[:rows], name, **settings)


def test_an_unfinished_em_says_so():
    result = fitted(example(), "factor-regression", max_iterations=2)[0]
    assert not result.converged and "max_iterations" in result.warnings[0]


def test_fit_and_report(dsfa, tmp_path):
    dsfa("simulate", "supervised", "-o", "truth", *sets("targets=2", "withheld=5", "regressors=6"))
    model = sets("model.target=[y2, y1]", "model.form=latent", "model.factors=1")
    dsfa("fit", "--data", "truth/panel.csv", "--estimator", "cca", "-o", "run", *model)
    run = Run("run")
    predictions = run.table("predictions").rename(columns={"target": "series"})
    both = predictions.merge(run.table("fitted"), on=["date", "series"])
    assert len(both) == 10 and both["observed"].isna().all()
    close(both[["mean", "sd_x"]], both[["fitted", "sd_y"]])
    dsfa("report", "run")
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "RMSE against components" in page and "Canonical weights" in page
    assert "cannot forecast" in dsfa.error("forecast", "run")


@pytest.mark.parametrize(
    ("kind", "metric", "bound"), [("truth", "coefficient_rmse", 0.05), ("holdout", "rmse", 0.7)]
)
def test_compare(dsfa, tmp_path, kind, metric, bound):
    models = {
        name: {"estimator": name, "target": "y", "factors": 3}
        for name in ("pcr", "pls", "factor-regression")
    }
    config = {"models": models, "evaluation": {"kind": kind}}
    if kind == "truth":
        config["simulation"] = {"scenario": "supervised", "replications": 2}
    else:
        dsfa("simulate", "supervised", "-o", "truth")
        config["data"], config["evaluation"]["replications"] = {"source": "truth/panel.csv"}, 2
    (tmp_path / "models.yaml").write_text(yaml.safe_dump(config))
    dsfa("compare", "models.yaml", "-o", "scores", "--jobs", "1")
    scores = Run("scores").table("rmse").query("metric == @metric")["value"]
    assert len(scores) == 3 and (scores < bound).all()


@pytest.mark.parametrize("name", ["pls", "pcr"])
def test_gasoline(dsfa, studies, name):
    frame = pd.read_csv(studies / "gasoline_nir.csv")
    frame.assign(octane=frame["octane"][:50]).to_csv("data.csv", index=False)
    for count, expected in enumerate(gasoline.REFERENCE[name], 1):
        model = sets("data.standardize=false", "model.target=octane", f"model.factors={count}")
        dsfa("fit", "--data", "data.csv", "--estimator", name, "-o", "run", *model)
        errors = Run("run").table("predictions")["mean"].to_numpy() - frame["octane"][50:]
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(expected, abs=1e-4)


def test_linnerud(dsfa, studies):
    model = sets("model.estimator=cca", "model.target=[Chins, Situps, Jumps]")
    dsfa("fit", "--data", studies / "linnerud.csv", "-o", "run", *model)
    table = Run("run").table("canonical_correlations")
    close(table["correlation"], linnerud.REFERENCE, atol=1e-6)
