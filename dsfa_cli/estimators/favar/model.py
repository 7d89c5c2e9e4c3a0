"""Which series are factors, and the assumption that identifies their shocks."""

from typing import NamedTuple

from dsfa_cli.arrays import Bools, Ints
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.sparse_factors.model import InnovationPrior, Observed


class ShockDesign(NamedTuple):
    observed: list[int]  # positions in the panel, the slowest to react first
    names: list[str]  # of those series
    slow: Bools  # [series]: no loading on an observed factor
    recursive: bool  # whether the observed factors react to the latent ones within a period
    differences: Ints  # how often each series was differenced, and so its responses are summed


def observed_factors(design: ShockDesign, settings: Settings) -> Observed:
    feedback_variance = settings.feedback_variance if design.recursive else 0.0
    prior = InnovationPrior(settings.innovation_freedom, settings.shock_variance, feedback_variance)
    return Observed(design.observed, design.slow, prior)
