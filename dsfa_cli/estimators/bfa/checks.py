"""What `bfa` refuses before it samples, and what it warns of."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, counted, listing, suggestion
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS
from dsfa_cli.estimators.bfa.settings import Settings
from dsfa_cli.panel.panel import Panel

# With fewer degrees of freedom the variances' prior is so vague that it decides the comparison.
LEAST_DEGREES = 0.5
# The slides' priors are meant for unit variance, and bind beyond this factor either way.
SCALE_RANGE = 4.0
# A Heywood case: the share of noise is below the first, or its sd is above the second times its
# mean and the share below the third, so that its posterior piles up against zero.
TINY_SHARE, PILED_UP, SMALL_SHARE = 0.01, 0.75, 0.05
# A column is blurred when its variation over the draws is this share of its mean square.
BLURRED = 0.3


def identifiable(series: int) -> int:
    """Ledermann's bound: the most factors with no more parameters than the covariance has."""
    return int((2 * series + 1 - np.sqrt(8 * series + 1)) / 2)


def check_settings(panel: Panel, settings: Settings) -> None:
    (dates, series), prior = panel.values.shape, settings.resolved_prior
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
        if not identifiable(series):
            raise InputError(
                f"model.factors: auto cannot identify a factor in {counted(series, 'series')}.",
                f"Give it at least {LEAST_LOADINGS}.",
            )
        return
    most = min(series - (LEAST_LOADINGS - 1 if prior.generalized else 1), dates - 1)
    if settings.factors > most:
        raise InputError(
            f"model.factors is {settings.factors}, but {counted(series, 'series')} over "
            f"{counted(dates, 'date')} allow at most {max(most, 0)}.",
            "Lower it, or add data.",
        )
    # Under a flat prior the loadings have a posterior mean and variance only with dates to spare.
    spare = 2 * settings.factors + 2
    if flat and (dates <= series + spare or (~np.isnan(panel.values)).sum(axis=0).min() <= spare):
        raise InputError(
            f"model.prior: noninformative needs more than {series + spare} dates, and more than "
            f"{spare} values of each series, or the loadings drift without bound.",
            "Use model.prior: informative, or set model.loading_variance.",
        )


def check_leaders(leaders: list[str], names: list[str]) -> None:
    for place, name in enumerate(leaders):
        if name not in names:
            raise InputError(
                f"model.leaders: '{name}' is not among the series fitted.",
                f"{suggestion(name, names)}They are {listing(names)}.",
            )
        if name in leaders[:place]:
            raise InputError(f"model.leaders names '{name}' twice.", "Name each series once.")


def input_warnings(panel: Panel, settings: Settings, count: int) -> list[str]:
    warnings, series = [], len(panel.series)
    if count > identifiable(series):
        warnings.append(
            f"{counted(series, 'series')} identify at most {counted(identifiable(series), 'factor')}, "
            f"so with {count} the prior decides what counts as noise. Lower model.factors."
        )
    off_scale = np.abs(np.log(np.nanstd(panel.values, axis=0))) > np.log(SCALE_RANGE)
    if off_scale.any() and not (settings.loading_variance and settings.noise_scale):
        warnings.append(
            f"The prior suits series of about unit variance, unlike {listing(panel.about.index[off_scale], 5)}. "
            "Set data.standardize: true, or model.loading_variance and model.noise_scale."
        )
    return warnings


def heywood_cases(names: list[str], share: Floats, sd: Floats) -> list[str]:
    """The series whose share of noise, with this posterior mean and sd, may be zero."""
    cases = (share < TINY_SHARE) | ((share < SMALL_SHARE) & (sd > PILED_UP * share))
    return [name for name, case in zip(names, cases, strict=True) if case]


def posterior_warnings(heywood: list[str], loadings: Floats, sd: Floats) -> list[str]:
    warnings = []
    if heywood:
        warnings.append(
            f"Heywood case: the noise variance of {listing(heywood, 5)} is at or near zero, where it "
            "depends on the prior. Look for series that copy or add up to others, or use fewer factors."
        )
    blurred = (sd**2).sum(axis=0) > BLURRED * (sd**2 + loadings**2).sum(axis=0)
    if blurred.any():
        warnings.append(
            f"The loadings of {counted(int(blurred.sum()), 'factor')} vary so much between draws that "
            "their means say little. Use fewer factors, or other model.leaders."
        )
    return warnings
