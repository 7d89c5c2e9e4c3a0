"""Figures of the tables that estimators add. Each module has `plots(run) -> list[Plot]`."""

import importlib

from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.run import Run

# A module draws for any fit that has all of its tables, unless it also has one of the second list.
PANELS = {
    "responses": (["responses"], []),
    "sparsity": (["inclusion", "irrelevant"], []),
    "static_posterior": (["draws"], ["irrelevant", "nodes", "volatilities", "surfaces"]),
    "hierarchy": (["nodes", "block_shares"], []),
    "volatility": (["volatilities"], []),
    "surfaces": (["surfaces"], []),
    "predictions": (["rmse_curve"], []),
    "coefficients": (["coefficients"], ["rmse_curve"]),
}


def estimator_plots(run: Run) -> list[Plot]:
    if run.manifest["kind"] != "fit":
        return []
    return [
        plot
        for name, (needed, unless) in PANELS.items()
        if all(map(run.has, needed)) and not any(map(run.has, unless))
        for plot in importlib.import_module(f"{__name__}.{name}").plots(run)
    ]
