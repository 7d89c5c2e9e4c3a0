"""What `fsv` refuses before it samples."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.estimators.shared.factor_analysis import check_factor_count
from dsfa_cli.estimators.shared.leaders import check_leaders
from dsfa_cli.estimators.shared.tables import MOST_COVARIANCES
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.selection import locate_period


def check_settings(panel: Panel, settings: Settings) -> None:
    check_factor_count(settings.factors, min(panel.values.shape) - 1, panel)
    if isinstance(settings.leaders, list):
        check_leaders(settings.leaders, panel.series)
        if len(settings.leaders) > settings.factors:
            raise InputError(
                f"model.leaders names {len(settings.leaders)} series for {counted(settings.factors, 'factor')}.",
                "Name at most one for each factor, or raise model.factors.",
            )


def covariance_dates(panel: Panel, settings: Settings) -> Ints:
    """Positions, in order. By default the last date, unless one matrix is already too large."""
    cells = len(panel.series) ** 2
    labels = date_labels(panel.dates)
    found = set()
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
