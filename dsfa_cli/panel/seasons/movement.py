"""How fast a season moves, and what not knowing its next year adds to a forecast's error."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.panel.robust import EXTREME, bounded, least_squares, scores

# X-11's seasonal filters, each with the weight that an exponential mean of about its memory gives the last year.
FILTERS = {"stable": 0.0, "s3x15": 0.12, "s3x9": 0.22, "s3x5": 0.4, "s3x3": 0.6}
# A season moves if that cuts the variance to this share. Less is often chance.
CLEARLY = 0.97
# The first years are no test of a mean of earlier ones.
FIRST_YEARS, LAGS, LARGEST = 3, 2, 3.0


def shock_variance(values: Floats) -> float:
    """Of an autoregression's errors, which no crisis decides. Infinite if there are too few."""
    rows = np.lib.stride_tricks.sliding_window_view(np.append(values, [np.nan] * LAGS), LAGS + 1)
    if len(rows := rows[~np.isnan(rows).any(axis=1)]) < 4 * LAGS:
        return np.inf
    rows = bounded(rows - rows.mean(), 2 * LARGEST)
    x, y = rows[:, :-1], rows[:, -1]
    return float(np.var(bounded((y - x @ least_squares(x, y, np.ones(len(y))))[:, None], LARGEST)))


def _by_year(changes: Floats, per_year: int) -> Floats:
    return np.append(changes, np.full(-len(changes) % per_year, np.nan)).reshape(-1, per_year)


def fixed_pattern(changes: Floats, per_year: int) -> Floats:
    """Each season's mean without its extreme values, less the mean of those.

    X-11 sets merely large values aside too. Where they lean one way, a pattern is left in its result.
    """
    years = _by_year(
        np.where(np.abs(scores(changes[:, None])[:, 0]) > EXTREME, np.nan, changes), per_year
    )
    count = np.count_nonzero(~np.isnan(years), axis=0)
    means = np.nansum(years, axis=0) / count.clip(1)
    return (means - means.mean()) * count.all()


def best_filter(changes: Floats, per_year: int) -> tuple[str, float]:
    """That whose exponential mean of earlier years best predicts each season, and the variance of its shocks."""
    years = _by_year(changes, per_year)
    gains = np.array(list(FILTERS.values()))[:, None]
    mean, count = np.zeros((len(gains), per_year)), np.zeros(per_year)
    errors = np.full((len(gains), *years.shape), np.nan)
    for n, year in enumerate(years):
        errors[:, n] = np.where(count >= min(FIRST_YEARS, len(years) - 2), year - mean, np.nan)
        count += ~np.isnan(year)
        mean += np.maximum(gains, 1 / count.clip(1)) * np.nan_to_num(year - mean)
    variances = [shock_variance(own.ravel()) for own in errors]
    best = int(np.argmin(variances)) if min(variances) < CLEARLY * variances[0] else 0
    return list(FILTERS)[best], variances[best]
