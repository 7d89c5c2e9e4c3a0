"""Running the chains: those that jump, and those of the number of factors that is reported."""

from dataclasses import replace

import numpy as np

from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.convergence import Parameters
from dsfa_cli.estimators.shared.factor_analysis import ledermann_bound
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sampling import FEWER_OR_NO_COPIES, sample, with_diagnostics
from dsfa_cli.estimators.spatial import results
from dsfa_cli.estimators.spatial.interpolation import interpolate
from dsfa_cli.estimators.spatial.model import SpatialModel, StationData
from dsfa_cli.estimators.spatial.network import network_of
from dsfa_cli.estimators.spatial.sampler import SpatialSampler, pilot_reference
from dsfa_cli.estimators.spatial.settings import Settings
from dsfa_cli.numerics.mcmc import Chain, Draws
from dsfa_cli.panel.panel import Panel


def _most_factors(panel: Panel, settings: Settings) -> int:
    """The number of autoregressive factors, or its ceiling, once the settings are found to fit."""
    dates, series = panel.values.shape
    if settings.period is None and settings.harmonics > 1:
        raise InputError("model.harmonics needs a seasonal cycle.", "Set model.period.")
    if settings.period and settings.harmonics > settings.period / 2:
        raise InputError(
            f"model.harmonics is {settings.harmonics}, but no cycle is shorter than two dates.",
            f"Lower it to {int(settings.period / 2)}.",
        )
    if settings.period and settings.period > dates:
        raise InputError(
            f"model.period is {settings.period:g}, but the panel has only {dates} dates.",
            "Count the period in dates, or widen the window.",
        )
    room = min(series, dates) - 1 - len(settings.cycles)
    wanted = 1 if settings.factors == "auto" else settings.factors
    if wanted > room:
        raise InputError(
            f"{series} series over {dates} dates allow at most "
            f"{counted(min(series, dates) - 1, 'factor')}, the seasonal ones included.",
            "Lower model.factors or model.harmonics.",
        )
    identified = max(ledermann_bound(series) - len(settings.cycles), 1)
    return min(settings.max_factors, room, identified) if settings.factors == "auto" else wanted


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    network = network_of(panel)
    most = _most_factors(panel, settings)
    model = SpatialModel.of(network.stations, settings)
    rng = np.random.default_rng(context.seed)
    sampler = SpatialSampler(model, StationData.of(network.values), most)
    jumping = counted_chains = None
    if settings.factors == "auto":
        jumping, counted_chains = sample(replace(sampler, jumping=True), settings, context, _counts)
        visits = np.bincount(jumping.saved["factors"].astype(int).ravel())
        sampler = replace(sampler, count=int(visits.argmax()))
    sampler = replace(sampler, reference=pilot_reference(rng, sampler, settings.burn))

    def pooled(chains: list[Chain]) -> tuple[tuple[Fit, Draws], Parameters]:
        draws = Draws.of(chains)
        fit, parameters = results.fit_of(draws, model, network, panel)
        return (fit, draws), parameters

    (fit, draws), convergence = sample(sampler, settings, context, pooled)
    if jumping and counted_chains:
        fit = results.with_factor_count(fit, jumping.saved["factors"], most, settings)
        convergence = convergence.after(counted_chains)
    if len(network.elsewhere):
        table = interpolate(
            rng, model, (jumping or draws).snapshots, network, panel.dates, settings.kriging_weight
        )
        fit = results.with_interpolation(fit, table, network, averaged=jumping is not None)
    return with_diagnostics(fit, convergence, panel.series, FEWER_OR_NO_COPIES).tidied(signs=False)


def _counts(chains: list[Chain]) -> tuple[Draws, Parameters]:
    draws = Draws.of(chains)
    return draws, {"factors": draws.saved["factors"]}
