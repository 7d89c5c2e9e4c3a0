"""Choosing the number of factors and the leaders, and running the chains."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from dsfa_cli.arrays import Ints
from dsfa_cli.errors import counted
from dsfa_cli.estimators.bfa import evidence, remarks, start
from dsfa_cli.estimators.bfa.checks import check_settings
from dsfa_cli.estimators.bfa.model import StaticData
from dsfa_cli.estimators.bfa.results import summarise, with_count
from dsfa_cli.estimators.bfa.sampler import StaticSampler
from dsfa_cli.estimators.bfa.settings import WATCHED_SERIES, Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.factor_analysis import (
    PrincipalComponents,
    ledermann_bound,
    watched_series,
)
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sampling import FEWER_OR_NO_COPIES, sample, with_diagnostics
from dsfa_cli.numerics.mcmc import Draws
from dsfa_cli.panel.panel import Panel

# The prior inflates squared loadings by about series / dates; above this, that is taken out.
WIDE = 0.1
# The search ends after two counts in a row this far below the best log marginal likelihood.
HOPELESS = 10.0


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    check_settings(panel, settings)
    if settings.factors != "auto":
        return _fit_count(panel, settings, settings.factors, context)
    table = _count_table(panel, settings, context)
    fit = _fit_count(panel, settings, int(table["probability"].idxmax()), context)
    return with_count(fit, table, settings)


def _count_table(panel: Panel, settings: Settings, context: Context) -> pd.DataFrame:
    """Posterior probabilities of 0, 1, 2... factors, all equally likely beforehand.

    They are always those of the lower-triangular form. Annealing freezes sparse loadings into
    poor patterns of zeros, and errs by more than one count differs from the next.
    """
    values = panel.values.T
    prior = settings.resolved_prior._replace(generalized=False)
    most = min(settings.max_factors, ledermann_bound(len(values)), values.shape[1] - 1)
    steps = settings.evidence_steps or evidence.default_steps(values.size, settings.windowed)
    rows = [evidence.without_factors(StaticData.of(values), prior)]
    for count in range(1, most + 1):
        context.progress(count - 1, most, f"marginal likelihood of {counted(count, 'factor')}")
        components = PrincipalComponents.of(values, count)
        order = start.series_order(panel, settings, components)
        origin = start.first_state(components, order, generalized=False)
        rows.append(evidence.annealed(StaticData.of(values[order]), prior, origin, steps, context))
        best = max(row.log_marginal_likelihood for row in rows)
        at_most = max(row.log_marginal_likelihood + evidence.SURE * row.error for row in rows[-2:])
        if at_most < best - HOPELESS:
            break
    table = pd.DataFrame(rows).rename_axis("factors")
    table.insert(0, "probability", softmax(table["log_marginal_likelihood"].to_numpy()))
    return table


def _fit_count(panel: Panel, settings: Settings, count: int, context: Context) -> Fit:
    names = panel.series
    warnings = remarks.input_warnings(panel, settings, count)
    components = PrincipalComponents.of(panel.values.T, count)
    order = start.series_order(panel, settings, components)
    if (firmer := start.firmer_order(order, settings, components)) is not None:
        order = firmer
        warnings.append(remarks.leaders_replaced([names[i] for i in order[:count]]))
    sampler = _sampler(panel, settings, components, order)
    sampler, several_modes = start.piloted(sampler, context.seed)
    if several_modes:
        warnings.append(remarks.SEVERAL_MODES)
    fit, convergence = sample(
        sampler,
        settings,
        context,
        lambda chains: summarise(Draws.of(chains), sampler, order, names),
    )
    fit = replace(fit, warnings=[*warnings, *fit.warnings])
    return with_diagnostics(fit, convergence, names, FEWER_OR_NO_COPIES)


def _sampler(
    panel: Panel, settings: Settings, components: PrincipalComponents, order: Ints
) -> StaticSampler:
    dates, series = panel.values.shape
    prior = settings.resolved_prior
    origin = start.first_state(components, order, prior.generalized)
    normalize = series > WIDE * dates if settings.normalize == "auto" else settings.normalize
    data = StaticData.of(panel.values.T[order])
    watched = _watched(components, order)
    return StaticSampler(data, prior, origin, origin.loadings, normalize, watched)


def _watched(components: PrincipalComponents, order: Ints) -> Ints:
    """The leaders, and as many series again with the least noise, which mix worst; then a spread."""
    count = components.loadings.shape[1]
    signal = ((components.loadings**2).sum(axis=1) / components.noise_variance)[order]
    return watched_series(len(order), WATCHED_SERIES, np.arange(count), np.argsort(-signal)[:count])
