"""The circumstances of a fit."""

from dataclasses import dataclass, field

from dsfa_cli.estimators.shared.warm_start import Previous
from dsfa_cli.progress import Progress, no_progress


@dataclass(frozen=True)
class Context:
    seed: int = 0
    threads: int | None = None  # None takes the cores that there are
    progress: Progress = field(default=no_progress)
    previous: Previous | None = None
    only_predictions: bool = False  # so no change need be tested, and no warning is read
