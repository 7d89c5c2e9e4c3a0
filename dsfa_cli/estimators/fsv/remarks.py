"""What `fsv` warns of, and what it states."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.fsv.sampler import VolatilitySampler
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.estimators.fsv.ties import stale_series
from dsfa_cli.estimators.shared.factor_analysis import ledermann_bound, watched_statement
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.leaders import listed_leaders
from dsfa_cli.estimators.shared.remarks import Factor, Text, remark
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.stationarity import persistence_and_trend

# The priors are meant for about unit variance, and bind beyond this factor either way.
SCALE_RANGE = 5.0
# The mixture's right tail is heavier than that of log chi^2 from about this many deviations on.
JUMP = 6.0
# A noise variance within this factor of the offset is held up by it.
NEAR_OFFSET = 10.0
# A series with a higher first autocorrelation is far from the model's white noise.
PERSISTENT = 0.9


def input_warnings(values: Floats, panel: Panel, settings: Settings) -> list[str]:
    warnings = []
    series = len(panel.series)
    if settings.factors > ledermann_bound(series):
        warnings.append(
            f"With {counted(settings.factors, 'factor')} for {series} series, only the movement of the "
            "variances and the prior tell factors from noise. Lower model.factors."
        )
    typical = np.median(np.nanstd(values, axis=0))
    changed = settings.model_dump(exclude_defaults=True).keys() & {
        "loading_variance",
        "shrinkage_d",
    }
    if not changed and not 1 / SCALE_RANGE < typical < SCALE_RANGE:
        warnings.append(
            f"The priors suit series of about unit variance, and the typical one here has an sd of "
            f"{typical:.2g}. Set data.standardize: true, or give returns in percent."
        )
    if (slow := persistence_and_trend(values)[0] > PERSISTENT).any():
        warnings.append(
            f"The model has no autocorrelation, and takes the slow swings of {listing(panel.about.index[slow], 6)} "
            "for volatility. Difference them with data.tcodes, or leave them out."
        )
    if (stale := stale_series(values)).any():
        warnings.append(
            f"One value repeats often in {listing(panel.about.index[stale], 5)}, which pulls loadings and "
            "volatilities towards zero, as far as model.offset lets them. If these are zero "
            "returns of stale prices, set model.ties: gaps."
        )
    return warnings


def fit_warnings(fit: Fit, values: Floats, panel: Panel, offset: Floats) -> list[str]:
    warnings = []
    names = panel.about.index
    if (jumps := np.abs(values - fit.fitted) > JUMP * fit.fitted_sd).any():
        warnings.append(
            f"The volatilities do not follow {counted(int(jumps.sum()), 'jump')} of more than {JUMP:.0f} "
            f"standard deviations, in {listing(names[jumps.any(axis=0)], 5)}. The model has no jumps, and "
            "they weigh heavily on those series' loadings. data.outliers can remove them."
        )
    floored = fit.noise_variance.min(axis=0) < NEAR_OFFSET * offset[: len(names)]
    if (floored := floored & ~stale_series(values)).any():
        warnings.append(
            f"The noise variance of {listing(names[floored], 5)} falls to the floor set by model.offset. "
            "Look for series that copy others or stand still."
        )
    return warnings


def statements(
    leaders: dict[str, Factor], values: Floats, panel: Panel, sampler: VolatilitySampler
) -> list[Text]:
    found: list[Text] = []
    if sampler.settings.ties == "gaps":
        removed = int(np.isnan(values).sum() - np.isnan(panel.values).sum())
        found.append(f"Taken for gaps: {counted(removed, 'exact zero')}.")
    if leaders:
        led = listed_leaders(leaders.items())
        found.append(remark("The leading series, in the order of their zeros: ", led, "."))
    found += watched_statement(len(sampler.watched), len(panel.series))
    if sampler.settings.covariance_dates is None and not len(sampler.dates):
        found.append("There are too many series to write a covariance matrix.")
    return found
