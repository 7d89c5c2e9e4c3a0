"""McCracken and Ng's seven transformation codes, two over a year, and their rule for outliers."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.panel.robust import quantiles

CODE_NAMES = {
    1: "level",
    2: "change",
    3: "second difference",
    4: "log",
    5: "change in log",
    6: "second difference of log",
    7: "change in growth rate",
    8: "change over a year",
    9: "change in log over a year",
}
# How many differences from one period to the next each code takes.
LAGS = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 2, 8: 0, 9: 0}
LOG_CODES, YEAR_CODES = (4, 5, 6, 9), (8, 9)
OUTLIER_RANGES = 10.0


def apply_code(levels: Floats, code: int, year_before: Ints | None = None) -> Floats:
    """Transform one series, keeping its length: the periods that the code uses up are NaN.

    The codes over a year need the position of each period's forerunner.
    """
    if code == 7:
        return _difference(levels / _lagged(levels) - 1)
    values = np.log(levels) if code in LOG_CODES else levels
    if code in YEAR_CODES:
        assert year_before is not None
        return values - np.where(year_before >= 0, values[year_before.clip(0)], np.nan)
    for _ in range(LAGS[code]):
        values = _difference(values)
    return values


def outside_domain(levels: Floats, code: int) -> Bools:
    """Where the code would take the log of a value that is not positive, or divide by zero."""
    if code == 7:
        return np.append(levels[:-1] == 0, False)
    return levels <= 0 if code in LOG_CODES else np.zeros(len(levels), bool)


def outlier_limits(values: Floats, ranges: float) -> tuple[Floats, Floats]:
    """Each column's median, and the distance from it of `ranges` interquartile ranges.

    The quartiles are MATLAB's. A series whose range is zero has no limit.
    """
    low, median, high = quantiles(values, 0.25, 0.5, 0.75, midpoints=True)
    # A range that is only rounding error, as in the differences of a straight line, is zero too.
    varies = high - low > 1e-12 * np.nanmax(np.abs(values), axis=0)
    return median, np.where(varies, ranges * (high - low), np.inf)


def find_outliers(values: Floats, ranges: float, reference: Floats | None = None) -> Bools:
    """The cells beyond the limits of their own column, or of that column of `reference`."""
    median, distance = outlier_limits(values if reference is None else reference, ranges)
    return np.abs(values - median) > distance


def _lagged(values: Floats) -> Floats:
    return np.concatenate([np.full((1, *values.shape[1:]), np.nan), values[:-1]])


def _difference(values: Floats) -> Floats:
    return values - _lagged(values)
