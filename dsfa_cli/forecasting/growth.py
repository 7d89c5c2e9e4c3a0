"""What a forecast must know of the codes: a twice-differenced series is forecast as its growth."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.panel.codes import apply_code, find_outliers
from dsfa_cli.panel.frequency import rows_per_value

_DIFFERENCES = {2: 1, 3: 2, 5: 1, 6: 2}


class Repairs(NamedTuple):
    """A gap or an outlier in the changes of growth would shift all later growth. The levels mend that."""

    values: Floats  # to stand in for the panel's, [dates, series]; NaN where those will do
    # If the last growth was an outlier, the way back from it, at the date after; [dates + 1, series].
    returns: Floats


class Coding(NamedTuple):
    codes: Ints  # 1 for a series that is slower than the panel
    center: Floats
    scale: Floats

    @classmethod
    def of(cls, about: pd.DataFrame, dates: pd.Index, center: Floats, scale: Floats) -> Self:
        frequency = about.reindex(columns=["frequency"])["frequency"]
        slow = [own for own in frequency.dropna().unique() if rows_per_value(own, dates) > 1]
        return cls(np.where(frequency.isin(slow), 1, about["tcode"]), center, scale)

    @property
    def differences(self) -> Ints:
        return np.array([_DIFFERENCES.get(code, 0) for code in self.codes.tolist()])

    def repairs(self, values: Floats, levels: Floats, outlier_ranges: float | None) -> Repairs:
        """`values` are the centred panel, and `levels` the file's values at its dates."""
        mended, returns = (
            np.full(values.shape, np.nan),
            np.zeros((len(values) + 1, values.shape[1])),
        )
        for j in np.flatnonzero(self.differences == 2):
            growth = apply_code(levels[:, j], int(self.codes[j]) - 1)
            usable = ~np.isnan(growth)
            if np.count_nonzero(usable) < 3:
                continue
            dates = np.arange(usable.argmax(), len(usable) - usable[::-1].argmax())
            if outlier_ranges is not None:
                usable &= ~find_outliers(growth[:, None], outlier_ranges)[:, 0]
            bridged = np.interp(dates, np.flatnonzero(usable), growth[usable])
            changes = (np.diff(bridged) - self.center[j]) / self.scale[j]
            differs = ~np.isclose(
                changes, values[dates[1:], j], rtol=1e-6, atol=1e-6 * np.std(changes)
            )
            mended[dates[1:][differs], j] = changes[differs]
            returns[dates[-1] + 1, j] = (bridged[-1] - growth[dates[-1]]) / self.scale[j]
        return Repairs(mended, returns)
