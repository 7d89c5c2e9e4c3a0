"""From a panel to the paths of its target's coefficients."""

import numpy as np

from dsfa_cli.estimators.dss.results import fit_of_mode, fit_of_posterior
from dsfa_cli.estimators.dss.settings import Settings
from dsfa_cli.estimators.dss.steps import mode_steps, variational_steps
from dsfa_cli.estimators.shared.changes import LEAST_CHANGE, Verdict, passing_changes, with_changes
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import regression_of
from dsfa_cli.numerics.breaks.regression import Regressions, calibrated
from dsfa_cli.numerics.breaks.search import Family
from dsfa_cli.numerics.em import converge
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    data = regression_of(panel, settings.target)
    limit = settings.max_iterations
    posterior = converge(variational_steps(data, settings), limit, context.progress)
    if settings.inference == "variational":
        fit = fit_of_posterior(panel, data, posterior)
    else:
        mode = converge(mode_steps(data, posterior.estimate, settings), limit)
        fit = fit_of_mode(panel, data, mode, posterior.estimate)
    return with_changes(fit, panel, _verdict(fit, panel, settings.false_discovery_rate))


def _verdict(fit: Fit, panel: Panel, rate: float) -> Verdict:
    """The regressors in use are the factors. Those that were passed over count as hypotheses too."""
    (target,) = fit.targets
    observed = ~np.isnan(panel.values[:, target])
    values = np.where(observed, panel.values[:, target], 0.0)
    weight = calibrated(
        (observed / fit.fitted_sd[:, target] ** 2)[None], (values - fit.fitted[:, target])[None]
    )
    least = LEAST_CHANGE * float(values[observed].std())
    regressors = np.ascontiguousarray(fit.factors.T)
    included = np.ones((1, fit.factor_count), bool)
    data = Regressions(
        values[None], regressors[None, None], weight[None], included, np.array([least])
    )
    family = Family((min(fit.factor_count, 1), fit.factor_count, len(values)), lambda *_: data)
    verdict = passing_changes(family, rate, tried=len(panel.series) - 1)
    return verdict._replace(changes=[change._replace(series=target) for change in verdict.changes])
