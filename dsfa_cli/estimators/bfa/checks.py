"""What `bfa` refuses before it samples."""

import numpy as np

from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS
from dsfa_cli.estimators.bfa.settings import Settings
from dsfa_cli.estimators.shared.factor_analysis import check_factor_count, ledermann_bound
from dsfa_cli.estimators.shared.leaders import check_leaders
from dsfa_cli.panel.panel import Panel

# With fewer degrees of freedom the variances' prior is so vague that it decides the comparison.
LEAST_DEGREES = 0.5


def check_settings(panel: Panel, settings: Settings) -> None:
    dates, series = panel.values.shape
    prior = settings.resolved_prior
    flat = prior.loading_precision == 0
    if isinstance(settings.leaders, list):
        check_leaders(settings.leaders, panel.series)
    if prior.generalized and (flat or prior.loading_mean):
        raise InputError(
            "model.identification: generalized needs a proper prior on the loadings, centred at zero.",
            "Use model.prior: informative or set model.loading_variance; leave model.loading_mean at 0.",
        )
    if settings.factors == "auto":
        if flat or 2 * prior.noise_shape < LEAST_DEGREES:
            raise InputError(
                "model.factors: auto compares marginal likelihoods, which mean nothing under a flat "
                f"prior on the loadings or model.noise_degrees below {LEAST_DEGREES}.",
                "Set model.factors to a number, or use model.prior: informative.",
            )
        if not ledermann_bound(series):
            raise InputError(
                f"model.factors: auto cannot identify a factor in {counted(series, 'series')}.",
                f"Give it at least {LEAST_LOADINGS}.",
            )
        return
    most = min(series - (LEAST_LOADINGS - 1 if prior.generalized else 1), dates - 1)
    check_factor_count(settings.factors, most, panel)
    # Under a flat prior the loadings have a posterior mean and variance only with dates to spare.
    spare = 2 * settings.factors + 2
    if flat and (dates <= series + spare or (~np.isnan(panel.values)).sum(axis=0).min() <= spare):
        raise InputError(
            f"model.prior: noninformative needs more than {series + spare} dates, and more than "
            f"{spare} values of each series, or the loadings drift without bound.",
            "Use model.prior: informative, or set model.loading_variance.",
        )
