"""Bayesian factor analysis, after Lopes and Marques, "Principal components analysis (PCA) & factor
analysis (FA)"."""

from dsfa_cli.estimators.bfa.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel

__all__ = ["Settings", "estimate"]


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    from dsfa_cli.estimators.bfa.fitting import fit_panel

    return fit_panel(panel, settings, context)
