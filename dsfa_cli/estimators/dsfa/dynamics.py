"""What a `dsfa` fit leaves for forecasts, and for the next fit to start from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.dynamics import Dynamics, FactorRegressions, Unversioned


@dataclass(frozen=True, kw_only=True)
class SparseDynamics(FactorRegressions):
    """With the parameters of the factors, of their loading paths and of the noise."""

    kind = "sparse"

    share_on: Floats  # Theta
    relative_drift: Floats  # q / v0
    # The plain model has none of the rest.
    volatility: Floats | None = None  # of each factor's shocks, [dates, factors]
    correlation: Floats | None = None  # between those shocks
    noise_persistence: Floats | None = None  # [series]
    relative_intercept: Floats | None = None  # over the series' standard deviation

    def relabelled(self, order: Ints, signs: Floats) -> Self:
        return replace(
            super().relabelled(order, signs),
            share_on=self.share_on[order],
            relative_drift=self.relative_drift[order],
            volatility=None if self.volatility is None else self.volatility[:, order],
            correlation=None
            if self.correlation is None
            else self.correlation[np.ix_(order, order)] * np.outer(signs, signs),
        )

    @classmethod
    def from_unversioned(cls, stored: Unversioned) -> Dynamics:
        """The parameters are columns of `factor_summary`. A mode has only the persistence."""
        facts = stored.factor_facts
        method = stored.settings["forecast"]
        if "share_on" not in facts:
            return FactorRegressions(method, facts["persistence"])
        return cls(
            method,
            facts["persistence"],
            share_on=facts["share_on"],
            relative_drift=facts["relative_drift"],
        )
