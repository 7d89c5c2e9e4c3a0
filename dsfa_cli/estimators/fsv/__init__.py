"""Factor stochastic volatility, after Kastner, Frühwirth-Schnatter and Lopes, "Efficient Bayesian
inference for multivariate FSV models"."""

from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel

__all__ = ["Settings", "estimate"]


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    from dsfa_cli.estimators.fsv.fitting import fit_panel

    return fit_panel(panel, settings, context)
