"""The settings of the hierarchical model."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.estimators.shared.settings import SamplerSettings
from dsfa_cli.numerics.schedule import SNAPSHOTS
from dsfa_cli.settings import Names

# Two years of monthly data. A sweep's cost grows with the square of the order.
MOST_LAGS = 24
# The tree is not known before the panel is read, so memory is estimated for a tree of this size.
USUAL_NODES = 20


class Settings(SamplerSettings):
    """Moench, Ng and Potter's dynamic factors on common, block and subblock levels."""

    dynamics_type = DrawnDynamics

    factors: PositiveInt = Field(1, description="Factors on the common level.")
    block_factors: dict[str, PositiveInt] = Field(
        {}, description="Factors of each block named; the others have one."
    )
    subblock_factors: dict[str, PositiveInt] = Field(
        {}, description="Factors of each subblock named, as NAME or BLOCK/NAME; others have one."
    )
    levels: int = Field(
        4, ge=2, le=4, description="The most levels: 3 ignores subblocks, and 2 blocks as well."
    )
    leaders: Names = Field(
        [],
        description="Series to treat as the panel's first columns. The first member of a node has "
        "a loading of one, which fixes the sign and scale of its factor.",
    )
    lags: int = Field(1, ge=0, le=MOST_LAGS, description="AR order of the common factors.")
    block_lags: int = Field(1, ge=0, le=MOST_LAGS, description="AR order of a block's own term.")
    subblock_lags: int = Field(
        1, ge=0, le=MOST_LAGS, description="AR order of a subblock's own term."
    )
    idiosyncratic_lags: int = Field(
        1, ge=0, le=MOST_LAGS, description="AR order of each series' noise."
    )
    loading_lags: int = Field(
        0,
        ge=0,
        le=6,
        description="Earlier dates of a node's factors on which its members load too, its leaders excepted.",
    )
    release_order: Names = Field(
        [],
        description="Blocks in the order in which their data arrive, for monitoring. The others "
        "follow as in the panel.",
    )
    monitored_dates: int = Field(
        12, ge=0, le=60, description="So many of the last dates are monitored."
    )
    factor_variance: PositiveFloat | Literal["estimated"] = Field(
        "estimated",
        description="The variance of each factor's shocks is estimated, under the prior of the noise "
        "variances. A number fixes them all: the authors' code has 0.1.",
    )
    loading_prior_variance: PositiveFloat = Field(
        1.0, description="Of the normal prior on each free loading."
    )
    ar_prior_variance: PositiveFloat = Field(
        1.0, description="Of the normal prior on each AR coefficient, cut to the stationary region."
    )
    variance_prior_freedom: PositiveFloat = Field(
        4.0, description="nu, of the scaled inverse chi-square prior on the variances of shocks."
    )
    variance_prior_scale: PositiveFloat = Field(0.01, description="d squared, of the same prior.")
    components: PositiveInt | Literal["auto"] = Field(
        "auto", description="Principal components to compare with; auto takes IC2's number."
    )
    burn: NonNegativeInt = Field(2000, description="Sweeps discarded first.")
    thin: PositiveInt = Field(4, description="Sweeps for each kept draw.")

    @property
    def factor_lags(self) -> tuple[int, int, int]:
        return self.lags, self.block_lags, self.subblock_lags

    def working_cells(self, dates: int, series: int) -> int:
        counts = [self.factors, *self.block_factors.values(), *self.subblock_factors.values()]
        factors = (USUAL_NODES + sum(counts)) * (1 + 3 * self.loading_lags)
        lags = max(*self.factor_lags, self.idiosyncratic_lags)
        snapshot = factors * (dates + series + factors * lags) + 3 * series * (1 + lags)
        saved = 3 * self.chains * self.draws * factors * (5 + lags)
        paths = 2 * dates * max(counts) ** 2 * (lags + 1)
        return 2 * SNAPSHOTS * snapshot + saved + paths + (8 + 3 * self.chains) * dates * series
