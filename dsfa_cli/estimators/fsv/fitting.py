"""Finding the leaders and a start, and running the chains."""

from dataclasses import replace

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.bfa.start import Sketch
from dsfa_cli.estimators.fsv import checks
from dsfa_cli.estimators.fsv.model import Data
from dsfa_cli.estimators.fsv.results import summarise
from dsfa_cli.estimators.fsv.sampler import VolatilitySampler
from dsfa_cli.estimators.fsv.settings import WATCHED_SERIES, Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sampling import sample, with_diagnostics
from dsfa_cli.numerics.rotation import varimax
from dsfa_cli.panel.panel import Panel

# The trial chain: enough sweeps for the rotation to settle, then enough to average its loadings.
TRIAL_SWEEPS, TRIAL_DRAWS = 250, 50


def free_loadings(leaders: Ints, series: int, count: int) -> Bools:
    free = np.ones((series, count), bool)
    for place, leader in enumerate(leaders):
        free[leader, place + 1 :] = False
    return free


def _turned(loadings: Floats, leaders: Ints) -> Floats:
    """Rotated so that the leaders' rows are lower triangular."""
    return loadings @ np.linalg.qr(loadings[leaders].T, mode="complete")[0]


def _tried(sampler: VolatilitySampler, rng: np.random.Generator) -> VolatilitySampler:
    """The sampler, starting from a short chain's means, with factors of unit variance."""
    sampler = replace(
        sampler,
        settings=sampler.settings.model_copy(update={"interweaving": "deep", "draws": TRIAL_DRAWS}),
    )
    state = sampler.advance(rng, sampler.start(rng), TRIAL_SWEEPS)
    sampler = replace(sampler, reference=state.loadings.copy())
    means = sampler.sample(rng, state, TRIAL_DRAWS, 1)[1].averaged
    loadings = means["loadings"][0, 0] * np.sqrt(means["factors"][0, 1].mean(axis=0))
    return replace(
        sampler, reference=loadings, noise_variance=means["noise_variance"][0].mean(axis=0)
    )


def _prepared(
    values: Floats, panel: Panel, settings: Settings, context: Context
) -> tuple[VolatilitySampler, Ints]:
    series, count = values.shape[1], settings.factors
    dates = checks.covariance_dates(panel, settings)
    find = settings.leaders == "auto" or (settings.leaders is None and settings.prior == "normal")
    named = settings.leaders if isinstance(settings.leaders, list) else []
    leaders = panel.about.index.get_indexer(named).astype(np.int64)
    sketch, size = Sketch.of(values.T, count), np.sqrt(np.nanmean(values**2, axis=0))[:, None]
    start = _turned(sketch.loadings, leaders) if named else varimax(sketch.loadings / size) * size
    data = Data.of(values, free_loadings(leaders, series, count), settings.offset)
    rng = np.random.default_rng(context.seed)
    context.progress(0, settings.schedule.sweeps, "trial chain")
    sampler = _tried(
        VolatilitySampler(data, settings, start, sketch.noise_variance, leaders, dates),
        rng,
    )
    if find:
        # The most precise series pin the rotation best, and only the trial chain knows their noise.
        noise = sampler.noise_variance
        leaders = Sketch(sampler.reference, noise, np.sqrt(noise), len(values)).best_leaders()
        leaders = leaders.astype(np.int64)
        data = data._replace(free=free_loadings(leaders, series, count))
        turned = _turned(sampler.reference, leaders)
        sampler = _tried(replace(sampler, data=data, reference=turned), rng)
    spread = np.linspace(0, series - 1, min(series, WATCHED_SERIES)).round().astype(np.int64)
    strongest = np.abs(sampler.reference / size).argmax(axis=0)
    watched = np.unique(np.concatenate([leaders, strongest, spread]))
    return replace(sampler, settings=settings, watched=watched), leaders


def fit_panel(panel: Panel, settings: Settings, context: Context) -> Fit:
    checks.check_settings(panel, settings)
    values, names, statements = panel.values, panel.series, []
    if settings.ties == "gaps":
        values = checks.without_zeros(panel, settings.factors)
        removed = int(np.isnan(values).sum() - np.isnan(panel.values).sum())
        statements.append(f"Taken for gaps: {counted(removed, 'exact zero')}.")
    sampler, leaders = _prepared(values, panel, settings, context)
    fit, parameters = summarise(sample(sampler, settings, context), sampler, leaders, panel)
    if len(leaders):
        led = (f"{name} ({factor})" for name, factor in fit.details["leaders"].items())
        statements.append(f"The leading series, in the order of their zeros: {listing(led)}.")
    if len(sampler.watched) < len(names):
        statements.append(f"Diagnostics cover {len(sampler.watched)} of the {len(names)} series.")
    if settings.covariance_dates is None and not len(sampler.dates):
        statements.append("There are too many series to write a covariance matrix.")
    warnings = [
        *checks.input_warnings(values, panel, settings),
        *fit.warnings,
        *checks.fit_warnings(fit, values, panel, sampler.data.offset),
    ]
    fit = replace(fit, warnings=warnings, details=fit.details | {"statements": statements})
    return with_diagnostics(fit, parameters, settings)
