"""What the kinds of comparison share."""

import time
from typing import NamedTuple

from dsfa_cli.estimators.registry import estimate
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.panel.panel import Panel
from dsfa_cli.settings import Section

ALL = "all"


class Evaluation(Section):
    """The `evaluation` section of a config."""

    kind: str


class Score(NamedTuple):
    metric: str
    segment: str
    value: float


class Trial(NamedTuple):
    """One model on one replication. It holds only what JSON can."""

    scores: list[Score]
    seconds: float = 0.0
    converged: bool = True
    error: str | None = None


def timed_fit(panel: Panel, model: ModelSettings, seed: int) -> tuple[Fit, float]:
    """On one thread, since a comparison runs its fits side by side."""
    started = time.perf_counter()
    return estimate(panel, model, Context(seed, threads=1)), time.perf_counter() - started
