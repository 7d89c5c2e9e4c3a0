"""Figures of the tables that estimators add. Each module has `plots(run) -> list[Plot]`."""

import importlib

from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.run import Run

# Each module draws for any fit that has these tables or details, whichever estimator wrote them.
PANELS = {
    "responses": ["responses"],
    "sparsity": ["inclusion", "irrelevant"],
    "static_posterior": ["draws", "heywood_cases"],
    "hierarchy": ["nodes", "block_shares"],
    "volatility": ["volatilities"],
    "surfaces": ["surfaces"],
    "predictions": ["rmse_curve"],
    "coefficients": ["coefficients"],
}


def estimator_plots(run: Run) -> list[Plot]:
    """Of two figures with one name, the first is kept."""
    if run.manifest["kind"] != "fit":
        return []
    plots: dict[str, Plot] = {}
    for name, needed in PANELS.items():
        if all(run.has(output) or output in run.manifest["details"] for output in needed):
            for plot in importlib.import_module(f"{__name__}.{name}").plots(run):
                plots.setdefault(plot.name, plot)
    return list(plots.values())
