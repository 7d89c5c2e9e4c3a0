"""Choosing the number of factors and the leaders, and running the chains."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from dsfa_cli.arrays import Ints
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.bfa import checks, evidence
from dsfa_cli.estimators.bfa.model import Data
from dsfa_cli.estimators.bfa.results import summarise
from dsfa_cli.estimators.bfa.sampler import FactorSampler
from dsfa_cli.estimators.bfa.settings import WATCHED_SERIES, Settings
from dsfa_cli.estimators.bfa.start import Sketch, leading
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sampling import sample, with_diagnostics
from dsfa_cli.numerics.spike_slab import StaticFactors, log_likelihood
from dsfa_cli.panel.panel import Panel

# The prior inflates squared loadings by about series / dates; above this, that is taken out.
WIDE = 0.1
# The search ends after two counts in a row this far below the best log marginal likelihood.
HOPELESS = 10.0
# One count beats another for sure when it leads by this many errors.
SURE = 2.0
# Short chains that look for the best mode: enough sweeps to settle, at a fraction of the burn-in.
PILOTS, PILOT_SWEEPS = 6, 300
# Pilots this many deviations of the log likelihood apart are not in one mode.
APART = 7.0


def _order(panel: Panel, settings: Settings, sketch: Sketch) -> Ints:
    series = len(panel.series)
    if settings.leaders == "auto":
        return leading(sketch.best_leaders(), series)
    return leading(panel.about.index.get_indexer(settings.leaders or []), series)


def _count_table(panel: Panel, settings: Settings, context: Context) -> pd.DataFrame:
    """Posterior probabilities of 0, 1, 2... factors, all equally likely beforehand.

    They are always those of the lower-triangular form. Annealing freezes sparse loadings into
    poor patterns of zeros, and errs by more than one count differs from the next.
    """
    values, prior = panel.values.T, settings.resolved_prior._replace(generalized=False)
    most = min(settings.max_factors, checks.identifiable(len(values)), values.shape[1] - 1)
    steps = settings.evidence_steps or evidence.default_steps(values.size, bool(settings.window))
    rows = [evidence.without_factors(Data.of(values), prior)]
    for count in range(1, most + 1):
        context.progress(count - 1, most, f"marginal likelihood of {counted(count, 'factor')}")
        sketch = Sketch.of(values, count)
        order = _order(panel, settings, sketch)
        origin = sketch.state(order, generalized=False)
        rows.append(evidence.annealed(Data.of(values[order]), prior, origin, steps, context))
        best = max(row.log_marginal_likelihood for row in rows)
        if all(r.log_marginal_likelihood + SURE * r.error < best - HOPELESS for r in rows[-2:]):
            break
    table = pd.DataFrame(rows).rename_axis("factors")
    table.insert(0, "probability", softmax(table["log_marginal_likelihood"].to_numpy()))
    return table


def _with_count(fit: Fit, table: pd.DataFrame, settings: Settings) -> Fit:
    count, warnings = fit.factor_count, []
    best = table.loc[count]
    lead = best["log_marginal_likelihood"] - table["log_marginal_likelihood"]
    rivals = table.index[lead < SURE * np.hypot(best["error"], table["error"])].difference([count])
    if len(rivals):
        warnings.append(
            f"The marginal likelihoods are too rough to tell {counted(count, 'factor')} from "
            f"{listing(rivals)}, and so are the probabilities. Raise model.evidence_steps."
        )
    if count == settings.max_factors:
        warnings.append(
            f"The most probable number of factors is the most allowed, {count}. Raise model.max_factors."
        )
    statement = (
        f"The most probable number of factors, of 0 to {table.index[-1]}, is {count}, with posterior "
        f"probability {best['probability']:.2f} in the lower-triangular form."
    )
    return replace(
        fit,
        warnings=fit.warnings + warnings,
        details=fit.details | {"statements": [statement, *fit.details["statements"]]},
        tables=fit.tables | {"factor_count": table.reset_index()},
    )


def _watched(sketch: Sketch, order: Ints) -> Ints:
    """The leaders, and as many series again with the least noise, which mix worst; then a spread."""
    count = sketch.loadings.shape[1]
    signal = ((sketch.loadings**2).sum(axis=1) / sketch.noise_variance)[order]
    spread = np.linspace(0, len(order) - 1, min(len(order), WATCHED_SERIES)).round()
    chosen = np.concatenate([np.arange(count), np.argsort(-signal)[:count], spread])
    return np.unique(chosen).astype(np.int64)


def _piloted(sampler: FactorSampler, seed: int) -> tuple[FactorSampler, list[str]]:
    """Start from the best of a few short chains, and label all draws by its mean loadings."""
    rng, data = np.random.default_rng(seed), sampler.data
    states = [sampler.advance(rng, sampler.start(rng), PILOT_SWEEPS) for _ in range(PILOTS)]
    observed = None if data.observed.all() else data.observed
    heights = [
        log_likelihood(data.values, observed, StaticFactors(state.loadings, state.noise_variance))
        for state in states
    ]
    best = states[np.argmax(heights)]
    pilot = replace(sampler, origin=best, reference=best.loadings)
    mean = pilot.sample(rng, best, PILOT_SWEEPS, 1)[1].averaged["loadings"][0, 0]
    # Within one mode, the log likelihood of a draw has a variance of half the number of parameters.
    deviation = np.sqrt((np.count_nonzero(best.loadings) + len(best.loadings)) / 2)
    warning = (
        "Trial chains settled at different likelihoods, so the posterior seems to have several modes. "
        "The chains start from the best one found, and their agreement does not rule out a better."
    )
    return replace(pilot, reference=mean), [warning] if np.ptp(heights) > APART * deviation else []


def _sampler(panel: Panel, settings: Settings, sketch: Sketch, order: Ints) -> FactorSampler:
    (dates, series), prior = panel.values.shape, settings.resolved_prior
    origin = sketch.state(order, prior.generalized)
    normalize = series > WIDE * dates if settings.normalize == "auto" else settings.normalize
    data = Data.of(panel.values.T[order])
    return FactorSampler(data, prior, origin, origin.loadings, normalize, _watched(sketch, order))


def _fit_count(panel: Panel, settings: Settings, count: int, context: Context) -> Fit:
    names, warnings = panel.series, checks.input_warnings(panel, settings, count)
    sketch = Sketch.of(panel.values.T, count)
    order = _order(panel, settings, sketch)
    may_choose = settings.leaders is None and settings.identification == "lower" and count > 1
    if may_choose and not sketch.fixes_rotation(order):
        best = leading(sketch.best_leaders(), len(names))
        if sketch.fixes_rotation(best):
            order = best
            warnings.append(
                "The first series are too weak or too alike to fix the rotation, so the triangle "
                f"is led by {listing(names[i] for i in order[:count])}. Set model.leaders to choose."
            )
    sampler, modes = _piloted(_sampler(panel, settings, sketch, order), context.seed)
    fit, parameters = summarise(sample(sampler, settings, context), sampler, order, names)
    statements = []
    if count:
        statements.append(f"The leading series, from F1 on: {listing(fit.details['leaders'])}.")
    if count and sampler.normalize:
        statements.append("Each draw is scaled to factors of unit variance in the sample.")
    if len(sampler.watched) < len(names):
        statements.append(f"Diagnostics cover {len(sampler.watched)} of the {len(names)} series.")
    details = fit.details | {"normalized": sampler.normalize, "statements": statements}
    fit = replace(fit, warnings=warnings + modes + fit.warnings, details=details)
    return with_diagnostics(fit, parameters, settings)


def fit_panel(panel: Panel, settings: Settings, context: Context) -> Fit:
    checks.check_settings(panel, settings)
    if settings.factors != "auto":
        return _fit_count(panel, settings, settings.factors, context)
    table = _count_table(panel, settings, context)
    fit = _fit_count(panel, settings, int(table["probability"].idxmax()), context)
    return _with_count(fit, table, settings)
