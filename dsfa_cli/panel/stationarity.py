"""Whether a series trends or has seasons, and the code that makes it stationary."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.panel.codes import OUTLIER_RANGES, find_outliers

# Dickey and Fuller's 5% point for T (rho - 1) with a constant, and the 1% point of Kwiatkowski,
# Phillips, Schmidt and Shin's statistic.
DICKEY_FULLER, KPSS = -14.1, 0.739
# Neither test counts below this autocorrelation: in a short sample, even noise can fail them.
LEAST_PERSISTENCE = 0.6
# Above this one a series is differenced whatever they say.
MOST_PERSISTENCE = 0.95
# A straight line that explains this share of the variance is a trend.
TREND_SHARE, PLAIN_TREND_SHARE = 0.5, 0.8
# Logs are taken unless they make the changes this many times larger, in the data's own units.
LOG_ALLOWANCE = 1.02
# A series that has fallen to this share of its peak, as interest rates do, may yet reach zero.
DEEPEST_FALL = 0.2
# A seasonal pattern is strong from this share of the variance, at this p-value.
SEASONAL_SHARE, SEASONAL_P = 0.3, 1e-6
LEAST_VALUES = 8


def _centred(values: Floats) -> tuple[Floats, Bools]:
    known = ~np.isnan(values)
    filled = np.where(known, values, 0.0)
    filled -= filled.sum(axis=0) / known.sum(axis=0).clip(1)
    filled *= known
    return filled, known


def persistence_and_trend(values: Floats) -> tuple[Floats, Floats]:
    """Of each column: von Neumann's autocorrelation, and the share of its variance on a straight line."""
    centred, known = _centred(values)
    count, squares = known.sum(axis=0).clip(1), np.einsum("tj,tj->j", centred, centred) + 1e-300
    linked = known[1:] & known[:-1]
    steps = np.diff(centred, axis=0) * linked
    moves = np.einsum("tj,tj->j", steps, steps) / linked.sum(axis=0).clip(1)
    persistence = np.where(linked.any(axis=0), 1 - moves * count / (2 * squares), 0.0)
    time = np.arange(len(values), dtype=float)
    spread = np.einsum("t,tj->j", time**2, known) - np.einsum("t,tj->j", time, known) ** 2 / count
    return persistence, np.einsum("t,tj->j", time, centred) ** 2 / (spread * squares + 1e-300)


def trending(values: Floats) -> Bools:
    """The columns that plainly trend; and those that wander, if a good part of the panel does."""
    persistence, trend = persistence_and_trend(values)
    count = (~np.isnan(values)).sum(axis=0)
    plain = (trend > PLAIN_TREND_SHARE) & (count >= LEAST_VALUES)
    wandering = (persistence > 0.9) & (count * (persistence - 1) > DICKEY_FULLER)
    return plain | (wandering & (np.mean(plain | wandering) >= 1 / 3))


def kpss(series: Floats) -> float:
    """Around a constant, with Schwert's number of lags."""
    centred = series - series.mean()
    lags = min(int(np.ceil(12 * (len(series) / 100) ** 0.25)), len(series) - 1)
    sums = np.convolve(centred, np.ones(lags + 1))
    long_run = sums @ sums / (lags + 1) / len(series)
    return float((np.cumsum(centred) ** 2).sum() / (len(series) ** 2 * long_run + 1e-300))


def _needs_difference(series: Floats, again: bool) -> bool:
    if np.count_nonzero(~np.isnan(series)) < LEAST_VALUES:
        return False
    # One spike would hide how slowly the rest moves. A steep trend has outliers too, so both count.
    outlying = find_outliers(series[:, None], OUTLIER_RANGES)[:, 0]
    return _wanders(series, again) or (
        bool(outlying.any()) and _wanders(np.where(outlying, np.nan, series), again)
    )


def _wanders(series: Floats, again: bool) -> bool:
    known = series[~np.isnan(series)]
    (persistence,), (trend,) = persistence_and_trend(series[:, None])
    if persistence > MOST_PERSISTENCE or trend > TREND_SHARE:
        return True
    if again or persistence < LEAST_PERSISTENCE:
        return False
    return len(known) * (persistence - 1) > DICKEY_FULLER or kpss(known) > KPSS


def _moves_in_proportion(series: Floats) -> bool:
    """Box and Cox's comparison of the likelihoods, with Laplace changes so that no crisis decides."""
    known = series[~np.isnan(series)]
    if (known <= DEEPEST_FALL * np.maximum.accumulate(known.clip(0))).any():
        return False
    logs = np.log(known)
    in_logs = np.abs(np.diff(logs)).sum() * np.exp(logs.mean())
    return bool(in_logs <= LOG_ALLOWANCE * np.abs(np.diff(known)).sum())


def choose_code(series: Floats) -> int:
    if not _needs_difference(series, again=False):
        return 1
    logs = _moves_in_proportion(series)
    twice = _needs_difference(np.diff(np.log(series) if logs else series), again=True)
    return (5 if logs else 2) + int(twice)


def seasonal(values: Floats, season: np.ndarray) -> Bools:
    """By the F test for a mean of its own in each `season`, a number for each row."""
    centred, known = _centred(values)
    members = season == np.unique(season)[:, None]
    counts, sums = (
        np.array([part[own].sum(axis=0) for own in members]) for part in (known, centred)
    )
    between = (sums**2 / counts.clip(1)).sum(axis=0)
    share = between / (np.einsum("tj,tj->j", centred, centred) + 1e-300)
    first, second = ((counts > 0).sum(axis=0) - 1).clip(1), (counts - 1).clip(0).sum(axis=0).clip(1)
    ratio = share / first / (np.maximum(1 - share, 1e-12) / second)
    if not (strong := (share > SEASONAL_SHARE) & (second >= 2 * first)).any():
        return strong
    from scipy.special import fdtrc

    return strong & (fdtrc(first, second, ratio) < SEASONAL_P)
