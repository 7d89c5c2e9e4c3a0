"""What a sampler leaves for `dsfa forecast`: posterior draws of a linear factor model and of its last state.

y[t] = mean + loadings w[t] + e[t]       w is a VAR        each e[j] is an autoregression
"""

from typing import NamedTuple

from dsfa_cli.arrays import Floats


class Dynamics(NamedTuple):
    """Every array starts with an axis of draws. `Fit.state` is `stored()`.

    The factors here need not be the reported ones in number, order or sign: any state will do
    that makes the equation above hold.
    """

    mean: Floats  # [draws, series]
    loadings: Floats  # [draws, series, factors]
    transition: Floats  # [draws, factors, lags * factors], the most recent lag first
    innovation: Floats  # covariance, [draws, factors, factors]; it may be singular
    factor_tail: Floats  # w[T], w[T-1], ..., [draws, lags * factors]
    noise_transition: Floats  # [draws, series, noise lags]; there may be no lags
    noise_innovation: Floats  # variance, [draws, series]
    noise_tail: Floats  # e[T], e[T-1], ..., drawn where y is missing, [draws, series, noise lags]
    # With stochastic volatility, each shock's variance is multiplied by exp(h), h an AR(1). These are
    # its level, persistence, innovation sd and last value, [draws, 4, series + factors].
    volatility: Floats | None = None

    def stored(self) -> dict[str, Floats]:
        return {name: values for name, values in self._asdict().items() if values is not None}
