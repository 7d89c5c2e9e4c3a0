"""The settings of `fsv`."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.estimators.shared.settings import SamplerSettings
from dsfa_cli.numerics.schedule import SNAPSHOTS
from dsfa_cli.panel.settings import DataSettings
from dsfa_cli.settings import Names

# Every draw is kept, and diagnosed, for this many series and for the leaders.
WATCHED_SERIES = 30


class Settings(SamplerSettings):
    """Factor stochastic volatility: constant loadings, and variances that move, by MCMC."""

    dynamics_type = DrawnDynamics

    factors: PositiveInt = Field(4, description="How many factors.")
    leaders: Literal["auto"] | Names | None = Field(
        None,
        description="The first loads on one factor only, the second on two, and so on. auto finds "
        "them in a trial chain and [] restricts nothing. By default auto, or [] under normal-gamma.",
    )
    prior: Literal["normal", "normal-gamma"] = Field(
        "normal", description="On the loadings. normal-gamma shrinks each row towards sparsity."
    )
    interweaving: Literal["deep", "shallow", "none"] = Field(
        "deep", description="How each factor's scale is redrawn. It changes only the mixing."
    )
    covariance_dates: Names | None = Field(
        None,
        description="Dates at which to write covariances and correlations; a longer period stands "
        "for its last date. By default the panel's last date.",
    )
    ties: Literal["keep", "gaps"] = Field(
        "keep",
        description="keep takes exact zeros, as of stale prices, for data; gaps for missing values.",
    )
    loading_variance: PositiveFloat = Field(1.0, description="normal: a loading's prior variance.")
    shrinkage_a: float = Field(
        0.1, ge=0.05, description="normal-gamma: a in a loading's variance, G(a, a lambda^2 / 2)."
    )
    shrinkage_c: PositiveFloat = Field(1.0, description="normal-gamma: c in lambda^2 ~ G(c, d).")
    shrinkage_d: PositiveFloat = Field(1.0, description="normal-gamma: the rate d in the same.")
    level_mean: float = Field(0.0, description="Prior mean of the level of a noise log-variance.")
    level_variance: PositiveFloat = Field(100.0, description="Prior variance of that level.")
    persistence_a: PositiveFloat = Field(20.0, description="a in (phi + 1) / 2 ~ Beta(a, b).")
    persistence_b: PositiveFloat = Field(1.5, description="b in the same.")
    innovation_scale: PositiveFloat = Field(
        1.0, description="B in sigma^2 ~ B chi^2(1), for the shocks to a log-variance."
    )
    offset: Annotated[float, Field(ge=1e-12, le=0.1)] | Literal["auto"] = Field(
        "auto",
        description="Share of a series' variance added to a squared residual before its log is taken. "
        "auto is 1e-8, or more for a series that often stands still.",
    )
    normalize: bool | Literal["auto"] = Field(
        "auto",
        description="Report each draw with factors of unit variance in the sample, and not with "
        "log-variances of level zero. auto does so for standardised data.",
    )
    thin: PositiveInt = Field(5, description="Sweeps for each kept draw.")

    @field_validator("covariance_dates", mode="before")
    @classmethod
    def _dates_as_text(cls, value: Any) -> Any:
        if value is None:
            return None
        items = value if isinstance(value, list | tuple) else [value]
        return [str(item) if isinstance(item, date) else item for item in items]

    def adjusted(self, data: DataSettings) -> DataSettings:
        """Outliers are what this model is for."""
        return data.model_copy(update={"outliers": None}) if data.outliers == "auto" else data

    def working_cells(self, dates: int, series: int) -> int:
        count = min(self.factors, series)
        asked = len(self.covariance_dates or [])
        chain = 50 * dates * (series + count) + (dates + series) * count**2
        saved = 4 * self.draws * (WATCHED_SERIES + count) * (count + 3)
        snapshots = 3 * SNAPSHOTS * (series + count) * (count + 5 + asked)
        return self.chains * (chain + saved) + snapshots + 16 * asked * series**2
