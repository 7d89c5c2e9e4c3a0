"""What a `dsfa` fit leaves for forecasts, and for the next fit to start from."""

from dataclasses import dataclass, replace
from typing import Self

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.dynamics import Dynamics, FactorRegressions, Unversioned


@dataclass(frozen=True, kw_only=True)
class SparseDynamics(FactorRegressions):
    """With the priors of each factor's loading paths."""

    kind = "sparse"

    share_on: Floats  # Theta
    relative_drift: Floats  # q / v0

    def relabelled(self, order: Ints, signs: Floats) -> Self:
        return replace(
            super().relabelled(order, signs),
            share_on=self.share_on[order],
            relative_drift=self.relative_drift[order],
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
