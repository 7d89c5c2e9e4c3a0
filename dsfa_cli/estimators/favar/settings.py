"""The settings of the factor-augmented VAR: Beyeler and Kaufmann's priors, but for their shrinkage of cross effects."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.sparse_factors.settings import Probability, SparseFactorSettings
from dsfa_cli.numerics.schedule import SNAPSHOTS
from dsfa_cli.panel.settings import DataSettings
from dsfa_cli.settings import Names


def _restated(name: str, default: float) -> Any:
    return Field(default, description=SparseFactorSettings.model_fields[name].description)


# A config's values arrive as text.
_SIGNS = {"-1": -1, "-": -1, "negative": -1, "1": 1, "+1": 1, "+": 1, "positive": 1}
Sign = Annotated[Literal[-1, 1], BeforeValidator(lambda value: _SIGNS.get(str(value), value))]


class Settings(SparseFactorSettings):
    """Sparse factor-augmented VAR with impulse responses, after Beyeler and Kaufmann."""

    observed: Names = Field(
        min_length=1, description="Series that are factors themselves, the slowest to react first."
    )
    identification: Literal["auto", "orthogonal", "recursive", "signs", "instrument"] = Field(
        "auto",
        description="Whether the observed factors react to the latent ones within a period: "
        "orthogonal says no, recursive yes. signs and instrument identify the last one's shock by those "
        "keys. auto takes either key if given, or else recursive if there are slow series.",
    )
    signs: dict[str, Sign] = Field(
        default_factory=dict,
        description="By series, the sign of its response to a shock that raises the last observed factor.",
    )
    sign_periods: int = Field(
        4, ge=1, le=100, description="Periods for which the signs hold, from the impact on."
    )
    instrument: str | None = Field(
        None,
        description="A series of the panel that is correlated with that shock alone. It may have gaps.",
    )
    shock_size: float | None = Field(
        None,
        description="The observed factor's own move on impact, in its units. By default one standard deviation.",
    )
    horizon: int = Field(20, ge=1, le=1000, description="Periods of the impulse responses.")
    cumulate: Names = Field(
        default_factory=list,
        description="Series that are first differences in the file, to report in levels.",
    )
    innovation_freedom: float = Field(
        2.0, gt=1, description="Inverse Wishart degrees of freedom, beyond the size of the block."
    )
    shock_variance: PositiveFloat = Field(
        0.1, description="Prior mean of the variance of an observed factor's own shock."
    )
    feedback_variance: PositiveFloat = Field(
        1.0, description="Prior variance of its reaction to a latent innovation, if recursive."
    )
    factors: PositiveInt = _restated("factors", 4)
    base_rate: Probability | list[Probability] = _restated("base_rate", 0.35)
    base_rate_precision: PositiveFloat = _restated("base_rate_precision", 200.0)
    association: Probability = _restated("association", 0.4)
    slab_scale: PositiveFloat = _restated("slab_scale", 0.125)
    noise_scale: PositiveFloat = _restated("noise_scale", 0.25)
    noise_lag_variance: PositiveFloat = _restated("noise_lag_variance", 0.25)
    own_lag_variance: PositiveFloat = _restated("own_lag_variance", 0.25)
    cross_shrinkage: PositiveFloat = _restated("cross_shrinkage", 1.0)

    @property
    def all_factors(self) -> int:
        return self.factors + len(self.observed)

    def adjusted(self, data: DataSettings) -> DataSettings:
        """An instrument's large values are those that tell most."""
        if self.instrument is None or self.instrument in data.unscreened:
            return data
        return data.model_copy(update={"unscreened": [*data.unscreened, self.instrument]})

    def working_cells(self, dates: int, series: int) -> int:
        paths = 3 * SNAPSHOTS * self.all_factors**2
        tables = 30 * series * (len(self.observed) + 2)
        history = 3 * dates * (len(self.observed) + 3) * (SNAPSHOTS * self.all_factors + 4 * series)
        return (
            super().working_cells(dates, series) + history + (self.horizon + 1) * (paths + tables)
        )
