"""What a forecast must know of the data: their codes, and which values it must not extrapolate."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.panel.codes import apply_code, find_outliers
from dsfa_cli.panel.frequency import slow_series
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.robust import bounded, extreme_cells, in_crisis, usual_range

_DIFFERENCES = {2: 1, 3: 2, 5: 1, 6: 2}
# Where extreme values are kept, a regressor goes at most so many robust standard deviations from usual.
BOUND = 4.0


class Repairs(NamedTuple):
    """What stands in for some values, [dates, series]. Held fixed, it leaves a forecast linear in the data.

    A gap or an outlier in the changes of growth would shift all later growth. The levels mend that.
    """

    values: Floats  # to stand in for the panel's; NaN where those will do
    # If the last growth was an outlier, the way back from it, at the date after; [dates + 1, series].
    returns: Floats
    # These three only where extreme values are kept.
    beyond: Floats | None = None  # the share of each value that lies beyond its bound
    extreme: Bools | None = None  # not to be learnt from
    crisis: Bools | None = None  # [dates]


def excess_of(values: Floats, repairs: Repairs | None) -> Floats:
    """The part of each value that tells of its own date, and of no later one."""
    if repairs is None or repairs.beyond is None:
        return np.zeros(values.shape)
    return np.nan_to_num(values) * repairs.beyond


@dataclass(frozen=True)
class Coding:
    codes: Ints  # 1 for a series that is slower than the panel, and 2 for the changes behind a rate
    panel: Panel  # the fit's

    @classmethod
    def of(cls, panel: Panel) -> Self:
        about = panel.about
        codes = about["tcode"].mask(about.index.isin(panel.adjustment.rates), 2)
        return cls(np.where(slow_series(about, panel.dates), 1, codes), panel)

    @cached_property
    def differences(self) -> Ints:
        return np.array([_DIFFERENCES.get(code, 0) for code in self.codes.tolist()])

    @cached_property
    def _limit(self) -> Floats:
        return BOUND * usual_range(self.panel.values)[1]

    def values(self, data: Floats) -> Floats:
        """Data from the fit's first date on, adjusted and centred as the fit's were."""
        panel = self.panel
        return (panel.adjustment.removed(data, panel.series) - panel.center) / panel.scale

    def _growths(self, levels: Floats) -> tuple[Ints, Floats]:
        """The twice-differenced series that have three values or more, and their growth less its season."""
        series = np.flatnonzero(self.differences == 2)
        seasons = self.panel.adjustment.season([self.panel.series[j] for j in series], len(levels))
        growths = -np.cumsum(seasons, axis=0)
        for code in np.unique(self.codes[series]):
            own = self.codes[series] == code
            growths[:, own] += apply_code(levels[:, series[own]], int(code) - 1)
        enough = np.count_nonzero(~np.isnan(growths), axis=0) >= 3
        return series[enough], growths[:, enough]

    def repairs(self, values: Floats, levels: Floats, outlier_ranges: float | None) -> Repairs:
        """`values` are in the units of the fit, and `levels` the file's own at their dates."""
        panel = self.panel
        robust = self.panel.extreme is not None
        mended = np.full(values.shape, np.nan)
        returns = np.zeros((len(values) + 1, values.shape[1]))
        series, growths = self._growths(levels)
        known = ~np.isnan(growths)
        kept = known if outlier_ranges is None else known & ~find_outliers(growths, outlier_ranges)
        tame = bounded(growths, BOUND) if robust else growths
        bridged = tame.copy()
        first, last = known.argmax(axis=0), len(known) - 1 - known[::-1].argmax(axis=0)
        for i in np.flatnonzero(kept.sum(axis=0) <= last - first):
            dates = np.arange(first[i], last[i] + 1)
            bridged[dates, i] = np.interp(dates, np.flatnonzero(kept[:, i]), tame[kept[:, i], i])
        changes = (np.diff(bridged, axis=0) - panel.center[series]) / panel.scale[series]
        same = np.isclose(
            changes, values[1:, series], rtol=1e-6, atol=1e-6 * np.nanstd(changes, axis=0)
        )
        mended[1:, series] = np.where(same, np.nan, changes)
        way_back = (bridged - growths)[last, np.arange(len(series))]
        returns[last + 1, series] = way_back / panel.scale[series]
        if not robust:
            return Repairs(mended, returns)
        beyond = 1 - 1 / np.maximum(np.abs(np.nan_to_num(values)) / self._limit, 1.0)
        extreme = extreme_cells(values)
        return Repairs(mended, returns, beyond, extreme, in_crisis(values, extreme))
