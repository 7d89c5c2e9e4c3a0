"""The shared sampler, with some of the panel's series as factors."""

import numpy as np

from dsfa_cli.arrays import Bools, Ints
from dsfa_cli.errors import InputError, listing
from dsfa_cli.estimators.favar.identification import Shocks, identify
from dsfa_cli.estimators.favar.model import ShockDesign, known_speeds, observed_factors
from dsfa_cli.estimators.favar.results import watched_responses, with_shocks
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.estimators.shared.sparse_factors.fitting import draw_posterior
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior
from dsfa_cli.estimators.shared.sparse_factors.results import summarise
from dsfa_cli.panel.codes import LAGS
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    design = _shock_design(panel, settings)

    def shocks_of(posterior: Posterior) -> Shocks:
        return identify(posterior, panel, design, settings, np.random.default_rng(context.seed))

    posterior, convergence = draw_posterior(
        panel,
        settings,
        context,
        observed_factors(design, settings),
        lambda posterior: watched_responses(shocks_of(posterior), panel, design, settings),
    )
    fit = summarise(panel, posterior, convergence, settings)
    return with_shocks(fit, panel, posterior, shocks_of(posterior), design, settings)


def _shock_design(panel: Panel, settings: Settings) -> ShockDesign:
    observed = [series_position(panel, word, "model.observed") for word in settings.observed]
    names = [panel.series[i] for i in observed]
    if len(set(observed)) < len(observed):
        raise InputError(f"model.observed names a series twice: {listing(names)}.", "Remove one.")
    slow = _slow_series(panel, observed)
    signs = {
        series_position(panel, word, "model.signs"): int(sign)
        for word, sign in settings.signs.items()
    }
    instrument = (
        None
        if settings.instrument is None
        else series_position(panel, settings.instrument, "model.instrument")
    )
    if instrument in observed:
        raise InputError(
            "model.instrument is one of model.observed.", "Name a series from outside the VAR."
        )
    if settings.shock_size == 0:
        raise InputError(
            "model.shock_size is 0.", "Give the move on impact, such as 0.25, or leave it out."
        )
    if signs.get(observed[-1], 1) < 0:
        raise InputError(
            f"model.signs has {names[-1]} fall, but the signs are those after a rise in it.",
            "Turn all the signs round. For the responses to a fall, set a negative model.shock_size.",
        )
    return ShockDesign(
        observed,
        names,
        slow,
        _identification(settings, slow),
        _differences(panel, settings),
        signs,
        instrument,
    )


def _identification(settings: Settings, slow: Bools) -> str:
    given = [key for key in ("signs", "instrument") if getattr(settings, key)]
    chosen: str = settings.identification
    if chosen == "auto":
        chosen = given[0] if given else "recursive" if slow.any() else "orthogonal"
    if chosen in ("signs", "instrument") and chosen not in given:
        raise InputError(
            f"model.identification is {chosen}, but model.{chosen} is empty.", "Fill it in."
        )
    if unused := [key for key in given if key != chosen]:
        raise InputError(
            f"model.{unused[0]} is set, but the identification is {chosen}.",
            "Use one way at a time.",
        )
    return chosen


def _slow_series(panel: Panel, observed: list[int]) -> Bools:
    flags = known_speeds(panel.about).to_numpy(float, copy=True)
    flags[observed] = 0.0
    if (odd := ~np.isnan(flags) & ~np.isin(flags, (0, 1))).any():
        raise InputError(
            f"data.metadata: `slow` is neither 0 nor 1 for {listing(panel.about.index[odd])}.",
            "Write 1 for a series that cannot react within the period, and 0 for one that can.",
        )
    return flags == 1


def _differences(panel: Panel, settings: Settings) -> Ints:
    codes = panel.about.reindex(columns=["tcode"])["tcode"].fillna(1)
    differences = np.array([LAGS[int(code)] for code in codes])
    named = {series_position(panel, word, "model.cumulate") for word in settings.cumulate}
    differences[list(named)] += 1
    return differences
