"""A chosen fit with its validation: all that the tables and the remarks are made from."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.supervised.solution import Sample, Solution
from dsfa_cli.estimators.supervised.validation import Validation
from dsfa_cli.panel.panel import Panel


class Analysis(NamedTuple):
    panel: Panel
    classical: bool
    targets: Ints
    rows: Bools  # those that entered the fit
    sample: Sample
    solution: Solution
    components: int
    squared_error: Floats  # in sample, [components from 0, targets], in the panel's units
    validation: Validation
    added_variance: Floats  # to each target's predictive variance, in the panel's units

    @property
    def form(self) -> str:
        return "classical" if self.classical else "latent"

    @property
    def row_count(self) -> int:
        """The rows of the fit that have a target."""
        known = ~np.isnan(self.panel.values[:, self.targets])
        return int(known[self.rows].any(axis=1).sum())

    @property
    def regressors(self) -> Ints:
        return self.sample.columns[: self.sample.regressors]

    @property
    def units(self) -> Floats:
        """One unit of each of the sample's columns, in the data's."""
        return self.sample.scale * self.panel.scale[self.sample.columns]

    def names(self, positions: Ints) -> np.ndarray:
        return np.array(self.panel.series, object)[positions]

    def rmse(self) -> tuple[Floats, Floats]:
        """In sample and in validation, in the data's units. NaN where nothing was validated."""
        later = np.full_like(self.squared_error, np.nan)
        known = self.validation.squared_error()[: len(later)]
        later[: len(known)] = known
        scale = self.panel.scale[self.targets]
        return np.sqrt(self.squared_error) * scale, np.sqrt(later) * scale
