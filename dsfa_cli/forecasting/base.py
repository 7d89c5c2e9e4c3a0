"""What every way of forecasting takes and gives."""

from typing import NamedTuple, Protocol, Self

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Fit, Loadings

# A forecast covers this many of the last dates as well, so that it holds the ragged edge jointly.
EDGE = 14
Z_90 = 1.6448536269514722


class Basis(NamedTuple):
    """What forecasts need of a fit beside its dynamics, whether it is in memory or in a run folder."""

    values: Floats  # the centred panel, [dates, series]
    loadings: Loadings
    factor_count: int
    noise_variance: Floats  # [dates or 1, series]
    fitted: Floats
    fitted_sd: Floats

    @classmethod
    def of(cls, fit: Fit, values: Floats) -> Self:
        return cls(
            values, fit.loadings, fit.factor_count, fit.noise_variance, fit.fitted, fit.fitted_sd
        )


class Predictive(NamedTuple):
    """A Gaussian over the last dates of the data and those to come. Known values have no variance."""

    mean: Floats  # [edge + horizon, chosen series]
    covariance: Floats  # [chosen series, edge + horizon, edge + horizon]


class Forecaster(Protocol):
    """Parameters held fixed, for chosen series and a horizon.

    The panel given may be revised, and may run on past the fit's; it starts at the same date.
    """

    def predict(self, values: Floats) -> Predictive: ...


class LinearForecaster(Forecaster, Protocol):
    def expected(self, values: Floats) -> Floats:
        """Every series' mean over all dates and the horizon. Affine in the values that are there."""
        ...


def edge_of(values: Floats) -> int:
    return min(EDGE, len(values))
