"""Kaufmann and Schumacher, "Bayesian estimation of sparse dynamic factor models with
order-independent identification"."""

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.sparse_dfm.settings import Settings
from dsfa_cli.panel.panel import Panel

__all__ = ["Settings", "estimate"]


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    from dsfa_cli.estimators.sparse_dfm.posterior import draw_posterior
    from dsfa_cli.estimators.sparse_dfm.result import summarise

    return summarise(panel, draw_posterior(panel, settings, context), settings)
