"""The estimators by name. Each module has a `Settings` class and a function `estimate`."""

import importlib

import numpy as np

from dsfa_cli.errors import EstimationError
from dsfa_cli.estimators.base import Context, ModelSettings, StaticSettings
from dsfa_cli.estimators.fit import Fit
from dsfa_cli.estimators.windows import estimate_windows
from dsfa_cli.numerics.clock import set_aside, stopwatch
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
}


def settings_class(name: str) -> type[ModelSettings]:
    settings: type[ModelSettings] = importlib.import_module(ESTIMATORS[name]).Settings
    return settings


def estimate(panel: Panel, settings: ModelSettings, context: Context) -> Fit:
    """Fit a centred panel, and let no result through that is not finite."""
    importing = stopwatch()
    import scipy.linalg  # noqa: F401  Kernels call scipy's BLAS, which must be loaded to be limited.
    from threadpoolctl import threadpool_limits

    module = importlib.import_module(ESTIMATORS[settings.estimator])
    set_aside(importing())
    hint = "Look for extreme values or copies of a series, or try fewer factors."
    try:
        # The rounding of BLAS follows its number of threads, and so would the results.
        with threadpool_limits(1):
            if isinstance(settings, StaticSettings) and settings.window:
                fit = estimate_windows(
                    panel,
                    settings,
                    context,
                    lambda part, inner: module.estimate(part, settings, inner),
                )
            else:
                fit = module.estimate(panel, settings, context)
    except np.linalg.LinAlgError as error:
        raise EstimationError(f"{settings.estimator} failed: {error}.", hint) from None
    results = (fit.loadings.value, fit.factors, fit.noise_variance, fit.fitted, fit.fitted_sd)
    if not all(np.isfinite(values).all() for values in results):
        raise EstimationError(f"{settings.estimator} ended with numbers that are not finite.", hint)
    return fit
