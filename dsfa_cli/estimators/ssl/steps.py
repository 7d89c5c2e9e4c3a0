"""Dynamic posterior exploration: EM up a ladder of lambda0, each rung started from the last."""

from typing import NamedTuple

from dsfa_cli.arrays import Bools
from dsfa_cli.estimators.ssl.model import ScaledPanel, factor_columns, log_posterior
from dsfa_cli.estimators.ssl.settings import Settings
from dsfa_cli.numerics.spike_slab import Mode, Prior, spike_slab_em
from dsfa_cli.numerics.static_factors import StaticFactors
from dsfa_cli.progress import Progress

# The low rungs are meant to leave too much, so an unchanged support there settles nothing.
LOW_RATES = [5.0, 10.0, 20.0, 30.0]
HIGH_RATES = [50.0, 75.0, 100.0]
# A rung is only the next one's start, so it is climbed loosely.
RUNG_ITERATIONS = 100
RUNG_TOLERANCE = 0.02


class Rung(NamedTuple):
    prior: Prior
    mode: Mode
    support: Bools
    log_posterior: float


def climb_ladder(
    data: ScaledPanel, fit: StaticFactors, settings: Settings, progress: Progress
) -> list[Rung]:
    rates = settings.spike_rates or (
        LOW_RATES if settings.start == "random" else LOW_RATES + HIGH_RATES
    )
    limit = min(RUNG_ITERATIONS, settings.max_iterations)
    expand = settings.algorithm == "pxl-em"
    rungs: list[Rung] = []
    for rate in rates:
        progress(len(rungs), len(rates), f"lambda0 = {rate:g}")
        prior = Prior(rate, settings.slab_rate, settings.alpha)
        mode = spike_slab_em(data.values, data.observed, fit, prior, limit, RUNG_TOLERANCE, expand)
        fit = mode.fit
        support = (fit.loadings != 0) & factor_columns(fit.loadings)
        rungs.append(Rung(prior, mode, support, log_posterior(data, mode, prior)))
        if rate >= HIGH_RATES[0] and len(rungs) > 1 and (support == rungs[-2].support).all():
            break
    return rungs


def final_mode(data: ScaledPanel, top: Rung, settings: Settings) -> Mode:
    """By plain EM: unlike the expanded one, it cannot lower the posterior."""
    limits = settings.max_iterations, settings.tolerance
    return spike_slab_em(data.values, data.observed, top.mode.fit, top.prior, *limits)
