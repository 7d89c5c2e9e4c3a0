"""The settings of the sparse dynamic factor model. Priors are for a mean variance of one."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.estimators.shared.settings import SamplerSettings
from dsfa_cli.numerics.schedule import SNAPSHOTS

Probability = Annotated[float, Field(gt=0, lt=1)]


class SparseFactorSettings(SamplerSettings):
    """The defaults are Kaufmann and Schumacher's."""

    dynamics_type = DrawnDynamics

    factors: PositiveInt = Field(4, description="Latent factors; any left empty are dropped.")
    lags: PositiveInt = Field(2, description="Order of the factors' VAR.")
    idiosyncratic_lags: NonNegativeInt = Field(2, description="Order of each series' noise.")
    prior: Literal["two-layer", "one-layer", "normal"] = Field(
        "two-layer", description="The prior on the loadings; normal has no zeros."
    )
    base_rate: Probability | list[Probability] = Field(
        0.2, description="s0, the prior mean of rho; or one for each factor, the largest first."
    )
    base_rate_precision: PositiveFloat = Field(100.0, description="r0, the precision of rho.")
    association: Probability = Field(
        0.8, description="b, the mean of a series' own probability of loading, where not zero."
    )
    association_precision: PositiveFloat = Field(0.01, description="a, its precision.")
    slab_shape: PositiveFloat = Field(2.0, description="Inverse gamma shape of tau.")
    slab_scale: PositiveFloat = Field(0.25, description="Inverse gamma scale of tau.")
    noise_shape: PositiveFloat = Field(2.0, description="Inverse gamma shape of sigma^2.")
    noise_scale: PositiveFloat = Field(1.0, description="Inverse gamma scale of sigma^2.")
    noise_lag_variance: PositiveFloat = Field(
        0.16, description="Prior variance of the noise's AR coefficients."
    )
    own_lag_variance: PositiveFloat = Field(
        0.16, description="Prior variance of a factor's own first lag; it falls as 1 / lag^2."
    )
    cross_shrinkage: PositiveFloat = Field(
        0.078, description="Multiplies that variance for the lags of other factors."
    )
    initial_factor_variance: PositiveFloat = Field(
        10.0, description="Prior variance of the factors before the first date."
    )
    initial_noise_variance: PositiveFloat = Field(
        1.0, description="Prior variance of the noise before the first date."
    )
    burn: NonNegativeInt = Field(2000, description="Sweeps discarded first.")
    thin: PositiveInt = Field(2, description="Sweeps for each kept draw.")

    @property
    def all_factors(self) -> int:
        return self.factors

    def working_cells(self, dates: int, series: int) -> int:
        count = self.all_factors
        reach = 1 + max(self.lags, self.idiosyncratic_lags)
        sweep = 3 * (count**2 * self.lags) ** 2 + (3 * dates * reach + series) * count**2
        snapshots = SNAPSHOTS * (dates + series + count * reach) * (count + 2 * reach)
        summaries = self.chains * (40 * dates * series + 4 * self.draws * (series + 3 * count))
        return sweep + 4 * snapshots + summaries
