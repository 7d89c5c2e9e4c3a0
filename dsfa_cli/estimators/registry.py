"""The estimators by name. Each module has a `Settings` class and a function `estimate`."""

import importlib

import numpy as np

from dsfa_cli.errors import EstimationError
from dsfa_cli.estimators.base import Context, ModelSettings, StaticSettings
from dsfa_cli.estimators.fit import Fit
from dsfa_cli.estimators.windows import estimate_windows
from dsfa_cli.numerics.threads import on_one_thread
from dsfa_cli.panel.panel import Panel

DEFAULT_ESTIMATOR = "dsfa"
ESTIMATORS = {
    "dsfa": "dsfa_cli.estimators.dsfa",
    "pca": "dsfa_cli.estimators.pca",
    "sparse-pca": "dsfa_cli.estimators.sparse_pca",
    "dfm": "dsfa_cli.estimators.dfm",
    "ssl": "dsfa_cli.estimators.ssl",
    "dss": "dsfa_cli.estimators.dss",
    "lasso": "dsfa_cli.estimators.lasso",
    "bfa": "dsfa_cli.estimators.bfa",
    "sparse-dfm": "dsfa_cli.estimators.sparse_dfm",
    "favar": "dsfa_cli.estimators.favar",
    "hierarchical": "dsfa_cli.estimators.hierarchical",
    "fsv": "dsfa_cli.estimators.fsv",
    "spatial": "dsfa_cli.estimators.spatial",
    "pcr": "dsfa_cli.estimators.supervised.pcr",
    "factor-regression": "dsfa_cli.estimators.supervised.factor_regression",
    "pls": "dsfa_cli.estimators.supervised.pls",
    "cca": "dsfa_cli.estimators.supervised.cca",
}


def settings_class(name: str) -> type[ModelSettings]:
    settings: type[ModelSettings] = importlib.import_module(ESTIMATORS[name]).Settings
    return settings


@on_one_thread
def estimate(panel: Panel, settings: ModelSettings, context: Context) -> Fit:
    """Fit a centred panel, and let no result through that is not finite."""
    module = importlib.import_module(ESTIMATORS[settings.estimator])

    def once(part: Panel, inner: Context) -> Fit:
        return module.estimate(part, settings, inner)

    hint = "Look for extreme values or copies of a series, or try fewer factors."
    try:
        if isinstance(settings, StaticSettings) and settings.window:
            fit = estimate_windows(panel, settings, context, once)
        else:
            fit = once(panel, context)
    except np.linalg.LinAlgError as error:
        raise EstimationError(f"{settings.estimator} failed: {error}.", hint) from None
    results = (fit.loadings.value, fit.factors, fit.noise_variance, fit.fitted, fit.fitted_sd)
    if not all(np.isfinite(values).all() for values in results):
        raise EstimationError(f"{settings.estimator} ended with numbers that are not finite.", hint)
    return fit
