"""What `fsv` refuses before it samples, and what it warns of."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.estimators.bfa.checks import check_leaders, identifiable
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.selection import locate_period

# Rows of covariances.parquet: about 600 MB while it is made.
MOST_COVARIANCES = 5_000_000
# The priors are meant for about unit variance, and bind beyond this factor either way.
SCALE_RANGE = 5.0
# One value is too common for a normal density at this share of a series, or this often in a row.
TIED_SHARE, TIED_RUN = 0.1, 10
# The mixture's right tail is heavier than that of log chi^2 from about this many deviations on.
JUMP = 6.0
# A noise variance within this factor of the offset is held up by it.
NEAR_OFFSET = 10.0


def check_settings(panel: Panel, settings: Settings) -> None:
    dates, series = panel.values.shape
    if settings.factors >= min(dates, series):
        raise InputError(
            f"model.factors is {settings.factors}, but {counted(series, 'series')} over "
            f"{counted(dates, 'date')} allow at most {min(dates, series) - 1}.",
            "Lower it, or add data.",
        )
    if isinstance(settings.leaders, list):
        check_leaders(settings.leaders, panel.series)
        if len(settings.leaders) > settings.factors:
            raise InputError(
                f"model.leaders names {len(settings.leaders)} series for {counted(settings.factors, 'factor')}.",
                "Name at most one for each factor, or raise model.factors.",
            )


def covariance_dates(panel: Panel, settings: Settings) -> Ints:
    """Positions, in order. By default the last date, unless one matrix is already too large."""
    cells, labels, found = len(panel.series) ** 2, date_labels(panel.dates), set()
    if settings.covariance_dates is None:
        return np.array([len(labels) - 1] if cells <= MOST_COVARIANCES else [], np.int64)
    for period in settings.covariance_dates:
        before, through = locate_period(panel.dates, labels, period, "model.covariance_dates")
        if before == through:
            raise InputError(
                f"model.covariance_dates: the panel has no date {period}.",
                f"Choose from {labels[0]} to {labels[-1]}. A month or a year stands for its last date.",
            )
        found.add(through - 1)
    if len(found) * cells > MOST_COVARIANCES:
        raise InputError(
            f"model.covariance_dates asks for {len(found) * cells:,} covariances, and the limit is "
            f"{MOST_COVARIANCES:,}.",
            "Name fewer dates, or narrow data.series.",
        )
    return np.array(sorted(found), np.int64)


def tied_cells(values: Floats) -> Bools:
    """Where each series takes its commonest value, if that repeats: zero returns, however centred."""
    tied = np.zeros(values.shape, bool)
    for j, column in enumerate(values.T):
        levels, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        tied[:, j] = (column == levels[counts.argmax()]) & (counts.max() > 1)
    return tied


def without_zeros(panel: Panel, count: int) -> Floats:
    """The values with a gap wherever the data were exactly zero before centring."""
    raw = panel.values if panel.uncentred is None else panel.uncentred
    values = np.where(raw == 0, np.nan, panel.values)
    if (short := (~np.isnan(values)).sum(axis=0) <= count).any():
        raise InputError(
            f"model.ties: gaps leaves too few values of {listing(panel.about.index[short], 5)}.",
            "Drop them with data.exclude.",
        )
    return values


def input_warnings(values: Floats, panel: Panel, settings: Settings) -> list[str]:
    warnings, series = [], len(panel.series)
    if settings.factors > identifiable(series):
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
    tied = tied_cells(values)
    total = tied.cumsum(axis=0)
    runs = total - np.maximum.accumulate(total * ~tied, axis=0)
    many = tied.sum(axis=0) > np.maximum(TIED_SHARE * (~np.isnan(values)).sum(axis=0), TIED_RUN)
    if (stale := many | (runs.max(axis=0) >= TIED_RUN)).any():
        warnings.append(
            f"One value repeats often in {listing(panel.about.index[stale], 5)}, which pulls loadings and "
            "volatilities towards zero. If these are zero returns of stale prices, set model.ties: gaps."
        )
    return warnings


def fit_warnings(fit: Fit, values: Floats, panel: Panel, offset: Floats) -> list[str]:
    warnings, names = [], panel.about.index
    if (jumps := np.abs(values - fit.fitted) > JUMP * fit.fitted_sd).any():
        warnings.append(
            f"The volatilities do not follow {counted(int(jumps.sum()), 'jump')} of more than {JUMP:.0f} "
            f"standard deviations, in {listing(names[jumps.any(axis=0)], 5)}. The model has no jumps, and "
            "they weigh heavily on those series' loadings. data.outliers can remove them."
        )
    if (floored := fit.noise_variance.min(axis=0) < NEAR_OFFSET * offset[: len(names)]).any():
        warnings.append(
            f"The noise variance of {listing(names[floored], 5)} falls to the floor set by model.offset. "
            "Look for series that copy others or stand still."
        )
    return warnings
