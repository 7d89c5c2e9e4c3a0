"""The settings of `bfa`."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from dsfa_cli.estimators.bfa.model import Prior
from dsfa_cli.estimators.shared.settings import SamplerSettings, StaticSettings
from dsfa_cli.settings import Names

# The slides' 1 / C0, nu and s^2.
PRIORS = {"informative": (1.0, 2.2, 0.0455), "noninformative": (0.0, 0.001, 1.0)}
# Every draw is kept, and diagnosed, for this many series, and for two more with each factor.
WATCHED_SERIES = 40


class Settings(SamplerSettings, StaticSettings):
    """Bayesian factor analysis with lower-triangular or sparse loadings, by Gibbs sampling."""

    factors: PositiveInt | Literal["auto"] = Field(
        "auto", description="How many factors, or auto for the most probable number."
    )
    max_factors: PositiveInt = Field(8, description="The most that auto may choose.")
    identification: Literal["lower", "generalized"] = Field(
        "lower",
        description="lower: zeros above the diagonal. generalized: sparse columns that begin at "
        "different series, which the sampler finds.",
    )
    leaders: Literal["auto"] | Names | None = Field(
        None,
        description="Series to put first, in this order; auto takes those that best tell the factors "
        "apart. By default the panel's order, or auto with a warning if that cannot fix the rotation.",
    )
    prior: Literal["informative", "noninformative"] = Field(
        "informative", description="Which of the slides' priors fills the three settings left null."
    )
    loading_mean: float = Field(0.0, description="m0, the prior mean of a loading.")
    loading_variance: PositiveFloat | None = Field(
        None, description="C0, its prior variance: 1 if informative, else flat."
    )
    noise_degrees: PositiveFloat | None = Field(
        None, description="nu in the variances' IG(nu/2, nu s^2/2): 2.2 if informative, else 0.001."
    )
    noise_scale: PositiveFloat | None = Field(
        None, description="s^2 in the same: 0.0455 if informative, else 1."
    )
    inclusion_a: PositiveFloat = Field(
        1.0, description="generalized: a in the Beta(a, b) share of series that load on a factor."
    )
    inclusion_b: PositiveFloat = Field(1.0, description="generalized: b in the same.")
    normalize: bool | Literal["auto"] = Field(
        "auto",
        description="Report each draw with factors of unit variance in the sample. auto does so "
        "with more than one series for every ten dates, where the prior inflates the loadings.",
    )
    evidence_steps: int | None = Field(
        None,
        ge=100,
        le=10_000_000,
        description="Sweeps in each annealing run of factors: auto. By default from 50,000 on a "
        "small panel down to 1,000 on a large one.",
    )
    burn: NonNegativeInt = Field(2000, description="Sweeps discarded first.")
    thin: PositiveInt = Field(10, description="Sweeps for each kept draw.")

    @property
    def resolved_prior(self) -> Prior:
        precision, degrees, scale = PRIORS[self.prior]
        degrees = self.noise_degrees or degrees
        return Prior(
            self.loading_mean,
            1 / self.loading_variance if self.loading_variance else precision,
            degrees / 2,
            degrees * (self.noise_scale or scale) / 2,
            self.identification == "generalized",
            self.inclusion_a,
            self.inclusion_b,
        )

    def working_cells(self, dates: int, series: int) -> int:
        count = min(self.max_factors if self.factors == "auto" else self.factors, series)
        saved = self.draws * min(series, WATCHED_SERIES + 2 * count) * (count + 1)
        return self.chains * (16 * (dates + 4 * count) * (series + count) + 4 * saved)
