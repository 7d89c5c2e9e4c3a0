"""Which series are factors, and the assumption that identifies their shocks."""

from typing import NamedTuple

import pandas as pd

from dsfa_cli.arrays import Bools, Ints
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.sparse_factors.model import InnovationPrior, Observed
from dsfa_cli.panel.catalogue import slow_flags


class ShockDesign(NamedTuple):
    observed: list[int]  # positions in the panel, the slowest to react first
    names: list[str]  # of those series
    slow: Bools  # [series]: no loading on an observed factor
    identification: str
    differences: Ints  # how often each series was differenced, and so its responses are summed
    signs: dict[int, int]  # by position in the panel
    instrument: int | None

    @property
    def shocks(self) -> list[str]:
        """Those that are identified. Signs or an instrument tell only one."""
        return self.names[-1:] if self.identification in ("signs", "instrument") else self.names


def observed_factors(design: ShockDesign, settings: Settings) -> Observed:
    feedback_variance = 0.0 if design.identification == "orthogonal" else settings.feedback_variance
    prior = InnovationPrior(settings.innovation_freedom, settings.shock_variance, feedback_variance)
    return Observed(
        design.observed,
        design.slow,
        prior,
        [] if design.instrument is None else [design.instrument],
    )


def known_speeds(about: pd.DataFrame) -> pd.Series:
    """The metadata's `slow`, and where that is blank the catalogue's."""
    return about.reindex(columns=["slow"])["slow"].astype(float).fillna(slow_flags(about))
