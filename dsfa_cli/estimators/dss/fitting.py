"""From a panel to the paths of its target's coefficients."""

from dsfa_cli.estimators.dss.results import fit_of_mode, fit_of_posterior
from dsfa_cli.estimators.dss.settings import Settings
from dsfa_cli.estimators.dss.steps import mode_steps, variational_steps
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import regression_of
from dsfa_cli.numerics.em import converge
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    data = regression_of(panel, settings.target)
    limit = settings.max_iterations
    posterior = converge(variational_steps(data, settings), limit, context.progress)
    if settings.inference == "variational":
        return fit_of_posterior(panel, data, posterior)
    mode = converge(mode_steps(data, posterior.estimate, settings), limit)
    return fit_of_mode(panel, data, mode, posterior.estimate)
