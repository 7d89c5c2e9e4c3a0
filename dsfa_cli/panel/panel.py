"""The panel that estimators receive."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats


@dataclass(frozen=True)
class Origin:
    """Which file the data came from."""

    name: str
    sha256: str | None = None
    vintage: str | None = None
    is_file: bool = True  # false for a scenario or a DataFrame
    parts: tuple["Origin", ...] = ()  # each source's own, if there are several


@dataclass(frozen=True)
class Panel:
    """Series over dates, NaN in gaps. The data are `values * scale + center`."""

    values: Floats  # [dates, series]
    dates: pd.Index  # timestamps, or the row labels of data without dates
    about: pd.DataFrame  # a row for each series, indexed by its name: name, group, topic, tcode...
    center: Floats  # [series]
    scale: Floats
    standardized: bool = False
    elsewhere: pd.DataFrame | None = (
        None  # the rows of the user's metadata that have no series here
    )
    uncentred: Floats | None = None  # the data to the last bit, once `values` is centred

    @classmethod
    def of(cls, frame: pd.DataFrame, about: pd.DataFrame | None = None) -> "Panel":
        about = pd.DataFrame(index=frame.columns) if about is None else about.loc[frame.columns]
        count = frame.shape[1]
        values = np.array(frame, dtype=float, order="C")
        return cls(values, frame.index, about, np.zeros(count), np.ones(count))

    @property
    def series(self) -> list[str]:
        return list(self.about.index)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, index=self.dates.rename("date"), columns=self.series)

    def centred(self, standardize: bool) -> "Panel":
        """Each series less its mean, and over its standard deviation (n - 1) if `standardize`."""
        center = np.nanmean(self.values, axis=0)
        scale = np.nanstd(self.values, axis=0, ddof=1) if standardize else np.ones_like(center)
        values = (self.values - center) / scale
        return replace(
            self,
            values=values,
            center=center,
            scale=scale,
            standardized=standardize,
            uncentred=self.values,
        )
