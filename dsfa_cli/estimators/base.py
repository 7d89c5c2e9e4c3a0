"""What an estimator is given: its settings, and the circumstances of the fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.fit import Loadings
from dsfa_cli.settings import Section

# Called with the steps done, their total if it is known, and a few words on the state of the fit.
Progress = Callable[[int, int | None, str], None]


def no_progress(done: int, total: int | None, status: str) -> None:
    """For a fit that nobody watches."""


class ModelSettings(Section):
    """The `model` section of a config. A subclass's docstring describes its estimator."""

    estimator: str

    def working_cells(self, dates: int, series: int) -> int:
        """About how many numbers the fit holds at its peak, beyond copies of the panel."""
        return 0

    def can_resume(self, earlier: dict[str, Any]) -> bool:
        """Whether a fit with the `earlier` settings can serve as `Context.previous`."""
        return False


class Previous(NamedTuple):
    """An earlier fit, laid over the dates and series of the new panel and in its units."""

    loadings: Loadings
    noise_variance: Floats  # [dates, series], NaN for a new series
    factor_count: int
    factor_facts: dict[str, Floats]


@dataclass(frozen=True)
class Context:
    seed: int = 0
    threads: int | None = None  # None takes the cores that there are
    progress: Progress = field(default=no_progress)
    previous: Previous | None = None


def unconverged(iterations: int, setting: str = "max_iterations") -> str:
    return f"The fit did not converge in {iterations} iterations. Raise model.{setting}."
