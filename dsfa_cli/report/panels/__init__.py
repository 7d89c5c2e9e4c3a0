"""Figures that belong to one estimator: a module of its name, with `plots(run) -> list[Plot]`."""

import importlib
import importlib.util

from dsfa_cli.estimators.registry import ESTIMATORS
from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.run import Run


def estimator_plots(run: Run) -> list[Plot]:
    module = f"{__name__}.{run.estimator.replace('-', '_')}"
    known = run.estimator in ESTIMATORS and importlib.util.find_spec(module)
    return importlib.import_module(module).plots(run) if known else []
