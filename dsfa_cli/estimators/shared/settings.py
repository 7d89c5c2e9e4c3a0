"""The bases of the `model` section of a config."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from dsfa_cli.estimators.shared.dynamics import Dynamics, FactorRegressions
from dsfa_cli.numerics.schedule import Schedule
from dsfa_cli.panel.prepare import Prepared
from dsfa_cli.panel.settings import DataSettings
from dsfa_cli.panel.treatment import Treatment
from dsfa_cli.settings import Section

# These mean the same to every estimator that has them. Any other key may not: `tolerance` is a
# share of the fitted values to one, and of the log likelihood to the next.
PORTABLE = frozenset(
    {"factors", "max_factors", "lags", "idiosyncratic_lags", "leaders", "target", "max_iterations"}
)


# By default chains grow to at most this many times their scheduled length.
BUDGET = 8
# At a microsecond a sweep, on the smallest of panels, these are minutes; on FRED-MD, days.
MOST_SWEEPS = 100_000_000
LENGTHS = frozenset({"draws", "burn", "thin"})


class ModelSettings(Section):
    """The `model` section of a config. A subclass's docstring describes its estimator."""

    # What its fits leave for forecasts; None if they cannot forecast.
    dynamics_type: ClassVar[type[Dynamics] | None] = FactorRegressions
    # Keys that shape what is made of the estimates, and not the estimates: a refit stays warm.
    after_fit: ClassVar[tuple[str, ...]] = ()
    # Whether its loadings move, so that it tests for changes in them.
    tests_changes: ClassVar[bool] = False
    # Whether it takes a quarterly series as a sum over months.
    mixes_frequencies: ClassVar[bool] = False
    # Whether `auto` has seasons and sums over a year taken out for it.
    adjusts: ClassVar[bool] = False
    # For keys that came later: the values which a stored config that lacks them was fitted with.
    earlier_values: ClassVar[dict[str, Any]] = {}

    estimator: str

    @property
    def windowed(self) -> bool:
        """Whether the result joins separate fits, whose factors have no identity over time."""
        return False

    @property
    def targets(self) -> list[str]:
        """The series that a supervised model explains, in the user's words."""
        return []

    @property
    def keeps_extremes(self) -> bool:
        """Whether it can follow extreme values without learning from them."""
        return False

    def treatment(self, data: DataSettings, prepared: Prepared | None = None) -> Treatment:
        """What is done to the data for this model. Without `prepared` they are a simulation's."""
        robust = data.outliers == "auto" and self.keeps_extremes
        usual = prepared.outlier_ranges if prepared and not robust else None
        return Treatment(
            data.standardize,
            usual if data.outliers == "auto" else data.outliers,
            () if prepared is None else prepared.unscreened,
            robust,
            self.adjusts if data.seasonal == "auto" else data.seasonal,
            self.adjusts and (data.yearly_rates == "auto" or data.yearly_rates),
        )

    def adjusted(self, data: DataSettings) -> DataSettings:
        """The `data` section, with what this model makes of its `auto`."""
        return data

    def settled(self) -> dict[str, Any]:
        """The values that depend on which keys were given, for a config that gives them all."""
        return {}

    def working_cells(self, dates: int, series: int) -> int:
        """About how many numbers the fit holds at its peak, beyond copies of the panel."""
        return 0

    def can_resume(self, earlier: "ModelSettings") -> bool:
        """Whether a fit with the `earlier` settings can serve as `Context.previous`."""
        return False


class StaticSettings(ModelSettings):
    """For an estimator with constant loadings, which can be refitted window by window."""

    window: int | None = Field(None, ge=5, description="Refit on windows of this many dates.")
    window_kind: Literal["rolling", "blocks"] = Field(
        "rolling", description="Windows that end at each date, or consecutive blocks."
    )
    window_step: PositiveInt = Field(1, description="Dates between refits of a rolling window.")

    @property
    def windowed(self) -> bool:
        return self.window is not None


def false_discovery_rate() -> Any:
    """The field of an estimator that tests for changes."""
    words = "The expected share of false ones among the changes that pass the test."
    return Field(0.05, gt=0, lt=1, description=words)


class RegressionSettings(ModelSettings):
    """For a model of one series given the others at the same date."""

    dynamics_type = None

    target: str = Field(description="The series to explain by all the others.")

    @property
    def targets(self) -> list[str]:
        return [self.target]


class SamplerSettings(ModelSettings):
    """A sampler restates the fields whose defaults its paper sets otherwise."""

    draws: int = Field(2000, ge=4, description="Draws kept in each chain.")
    burn: NonNegativeInt = Field(1000, description="Sweeps discarded first.")
    thin: PositiveInt = Field(1, description="Sweeps for each kept draw.")
    chains: int = Field(2, ge=1, le=64, description="Independent chains, run side by side.")
    budget: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="Chains double in length until they converge, up to this many times the schedule. "
        f"By default {BUDGET}, or 1 if draws, burn or thin is given.",
    )

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if (sweeps := self.schedule.sweeps) > MOST_SWEEPS:
            raise ValueError(
                f"asks for {sweeps:,} sweeps, and the limit is {MOST_SWEEPS:,}: lower burn, draws or thin"
            )
        return self

    @property
    def most_growth(self) -> int:
        return self.budget or (1 if self.model_fields_set & LENGTHS else BUDGET)

    def settled(self) -> dict[str, Any]:
        return {"budget": self.most_growth}

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.draws, self.burn, self.thin, self.chains)
