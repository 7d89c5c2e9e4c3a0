"""Lopes, Salazar and Gamerman, "Spatial Dynamic Factor Analysis"."""

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.spatial.settings import Settings
from dsfa_cli.numerics.clock import set_aside, stopwatch
from dsfa_cli.panel.panel import Panel

__all__ = ["Settings", "estimate"]


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    importing = stopwatch()
    from dsfa_cli.estimators.spatial.fitting import fit_panel

    set_aside(importing())
    return fit_panel(panel, settings, context)
