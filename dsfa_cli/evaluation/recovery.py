"""`kind: truth`: how well a model recovers a simulation."""

from itertools import pairwise

import numpy as np
from pydantic import Field, PositiveInt

from dsfa_cli.estimators.shared.change_table import STRUCTURAL_CHANGES
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import COEFFICIENTS
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.evaluation.base import ALL, Evaluation, Score, Trial, timed_fit
from dsfa_cli.evaluation.change_scores import positioned, score_changes
from dsfa_cli.evaluation.truth import Shape, score_loadings
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.treatment import Treatment, treated
from dsfa_cli.simulation.base import Scenario
from dsfa_cli.simulation.registry import simulate


class Truth(Evaluation):
    """Scores against the truth of a simulation, over its replications."""

    periods: PositiveInt = Field(
        4, description="The loading RMSE is also given for this many equal periods."
    )


def recovery_trial(
    model: ModelSettings, scenario: Scenario, evaluation: Truth, treatment: Treatment, seed: int
) -> Trial:
    """The panel is the one that `dsfa simulate --seed` draws. Scores are in its own units."""
    simulated, truth = simulate(scenario, seed)
    panel = treated(simulated, treatment, "The simulation")
    fit, seconds = timed_fit(panel, model, seed)
    if truth.targets and fit.targets == truth.targets:
        scores = [_coefficient_score(fit, truth)]
    else:
        scores = _loading_scores(fit, truth, panel, evaluation.periods, model.windowed)
    errors = (panel.in_data_units(fit.fitted, fit.fitted_sd)[0] - truth.fitted)[
        :, list(truth.targets) or slice(None)
    ]
    scores.append(Score("common_rmse", ALL, float(np.sqrt(np.mean(errors**2)))))
    return Trial(scores, seconds, bool(fit.converged))


def _loading_scores(
    fit: Fit, truth: Fit, panel: Panel, periods: int, windowed: bool
) -> list[Score]:
    dates, series = panel.values.shape
    found = fit.loadings._replace(value=fit.loadings.value * panel.scale[fit.loadings.series, None])
    shape = Shape(dates, series, truth.factor_count, fit.factor_count)
    scores = score_loadings(truth.loadings, found, shape, windowed)
    edges = np.linspace(0, dates, min(periods, dates) + (periods > 1)).round().astype(int)
    summary = scores.summary()
    if STRUCTURAL_CHANGES in fit.tables:
        changes = positioned(fit.tables[STRUCTURAL_CHANGES], panel.about.index, panel.dates)
        summary |= score_changes(truth.loadings, found, shape, changes)
    overall = [Score(metric, ALL, value) for metric, value in summary.items()]
    return overall + [
        Score("loading_rmse", f"{a + 1}-{b}", float(scores.rmse[a:b].mean()))
        for a, b in pairwise(edges)
    ]


def _coefficient_score(fit: Fit, truth: Fit) -> Score:
    true, found = truth.tables[COEFFICIENTS], fit.tables[COEFFICIENTS]
    keys = ["target", "series"] + ["date"] * bool(
        found["date"].notna().any() and true["date"].notna().any()
    )
    both = true.merge(found[[*keys, "coefficient"]], on=keys)
    return Score(
        "coefficient_rmse",
        ALL,
        float(np.sqrt(((both["coefficient_x"] - both["coefficient_y"]) ** 2).mean())),
    )
