"""From a panel to its principal components."""

from dsfa_cli.estimators.pca.results import fit_of
from dsfa_cli.estimators.pca.settings import Settings
from dsfa_cli.estimators.shared.components import principal_components
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    found = principal_components(
        panel.values,
        panel.standardized,
        settings.factors,
        max_factors=settings.max_factors,
        criterion=settings.criterion,
        max_iterations=settings.max_iterations,
        tolerance=settings.tolerance,
    )
    return fit_of(panel, found, settings)
