"""Beyeler and Kaufmann, "Factor augmented VAR revisited - A sparse dynamic factor model approach"."""

from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel

__all__ = ["Settings", "estimate"]


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    from dsfa_cli.estimators.favar.estimator import fit_favar

    return fit_favar(panel, settings, context)
