"""From a panel to the lasso of its target."""

from dsfa_cli.estimators.lasso.results import fit_of
from dsfa_cli.estimators.lasso.settings import Settings
from dsfa_cli.estimators.lasso.steps import descent_steps
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import regression_of
from dsfa_cli.numerics.em import converge
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    data = regression_of(panel, settings.target)
    outcome = converge(descent_steps(data, settings.penalty), settings.max_iterations)
    return fit_of(panel, data, outcome)
