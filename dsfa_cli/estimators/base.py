"""What an estimator is given: its settings, and the circumstances of the fit."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pydantic import Field, PositiveInt

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.fit import Loadings
from dsfa_cli.progress import Progress, no_progress
from dsfa_cli.settings import Section

ForecastMethod = Literal["ar", "var", "direct", "average"]


class ModelSettings(Section):
    """The `model` section of a config. A subclass's docstring describes its estimator."""

    estimator: str

    def working_cells(self, dates: int, series: int) -> int:
        """About how many numbers the fit holds at its peak, beyond copies of the panel."""
        return 0

    def forecast_method(self) -> ForecastMethod | None:
        """How to forecast if the fit has no dynamics of its own; None if it cannot be done."""
        return "direct"

    def can_resume(self, earlier: dict[str, Any]) -> bool:
        """Whether a fit with the `earlier` settings can serve as `Context.previous`."""
        return False


class StaticSettings(ModelSettings):
    """For an estimator with constant loadings, which can be refitted window by window."""

    window: int | None = Field(None, ge=5, description="Refit on windows of this many dates.")
    window_kind: Literal["rolling", "blocks"] = Field(
        "rolling", description="Windows that end at each date, or consecutive blocks."
    )
    window_step: PositiveInt = Field(1, description="Dates between refits of a rolling window.")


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


def ceiling_reached(factors: int) -> str:
    return (
        f"All {factors} factors allowed were kept, so the panel may hold more. "
        "Raising model.factors would add narrow ones."
    )
