"""The shared sampler, with some of the panel's series as factors."""

import numpy as np

from dsfa_cli.arrays import Bools, Ints
from dsfa_cli.errors import InputError, listing
from dsfa_cli.estimators.favar.model import ShockDesign, observed_factors
from dsfa_cli.estimators.favar.results import with_shocks
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.estimators.shared.sparse_factors.fitting import draw_posterior
from dsfa_cli.estimators.shared.sparse_factors.results import summarise
from dsfa_cli.panel.codes import LAGS
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    design = _shock_design(panel, settings)
    posterior = draw_posterior(panel, settings, context, observed_factors(design, settings))
    return with_shocks(summarise(panel, posterior, settings), panel, posterior, design, settings)


def _shock_design(panel: Panel, settings: Settings) -> ShockDesign:
    observed = [series_position(panel, word, "model.observed") for word in settings.observed]
    names = [panel.series[i] for i in observed]
    if len(set(observed)) < len(observed):
        raise InputError(f"model.observed names a series twice: {listing(names)}.", "Remove one.")
    slow = _slow_series(panel, observed)
    recursive = settings.identification == "recursive" or (
        settings.identification == "auto" and bool(slow.any())
    )
    return ShockDesign(observed, names, slow, recursive, _differences(panel, settings))


def _slow_series(panel: Panel, observed: list[int]) -> Bools:
    if "slow" not in panel.about:
        return np.zeros(len(panel.series), bool)
    flags = panel.about["slow"].to_numpy(float, copy=True)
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
