"""Dynamic sparse factor analysis, after Ročková, McAlinn and Saha. See docs/models/dsfa.md."""

from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel

__all__ = ["Settings", "estimate"]


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    # Imported here so that checking a config does not load the compiler.
    from dsfa_cli.estimators.dsfa.estimator import estimate_dsfa

    return estimate_dsfa(panel, settings, context)
