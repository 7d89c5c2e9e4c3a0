"""The one result type of every estimator. All of it is in the units of the panel passed in."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints


class Loadings(NamedTuple):
    """A row for each pair of series and factor that is not zero throughout."""

    series: Ints  # [pairs]
    factor: Ints
    value: Floats  # [pairs, dates], or [pairs, 1] if constant
    sd: Floats | None = None
    inclusion: Floats | None = None

    @classmethod
    def dense(
        cls, value: Floats, sd: Floats | None = None, inclusion: Floats | None = None
    ) -> Self:
        """From arrays of [series, factors], or of [series, factors, dates]."""
        arrays = [a if a is None or a.ndim == 3 else a[:, :, None] for a in (value, sd, inclusion)]
        series, factor = np.nonzero(np.atleast_3d(value).any(axis=2))
        return cls(series, factor, *(None if a is None else a[series, factor] for a in arrays))  # type: ignore[arg-type]

    @property
    def constant(self) -> bool:
        return self.value.shape[1] == 1

    def matrix(self, values: Floats, series: int, factors: int) -> Floats:
        """One value a pair, spread over [series, factors]."""
        matrix = np.zeros((series, factors))
        matrix[self.series, self.factor] = values
        return matrix

    def at(self, date: int, series: int, factors: int) -> Floats:
        return self.matrix(self.value[:, 0 if self.constant else date], series, factors)

    def over(self, dates: int) -> Floats:
        """The values as [pairs, dates], constant or not."""
        return np.broadcast_to(self.value, (len(self.value), dates))


@dataclass(frozen=True)
class Fit:
    loadings: Loadings
    factors: Floats  # [dates, factors]
    factor_sd: Floats
    noise_variance: Floats  # [dates, series], or [1, series] if constant
    fitted: Floats  # [dates, series]
    fitted_sd: Floats  # predictive, noise included
    converged: bool = True
    iterations: int = 0
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)  # for the manifest
    factor_facts: dict[str, Floats] = field(default_factory=dict)  # one value a factor
    tables: dict[str, pd.DataFrame] = field(
        default_factory=dict
    )  # a `factor` column holds positions
    state: dict[str, Floats] = field(default_factory=dict)  # what a forecast needs; stored as it is
    labels: list[str] | None = None  # where the model itself says what each factor is
    targets: tuple[int, ...] = ()  # the series that a supervised model explains
    identified: bool = False  # the model fixes the factors' signs, so a warm start leaves them

    @property
    def factor_count(self) -> int:
        return int(self.factors.shape[1])

    def variance_parts(self) -> tuple[Floats, Floats]:
        """Each series' mean variance from each factor, [series, factors], and from its noise."""
        second = (self.factors**2 + np.nan_to_num(self.factor_sd) ** 2).T
        by_pair = (self.loadings.value**2 * second[self.loadings.factor]).mean(axis=1)
        parts = self.loadings.matrix(by_pair, self.fitted.shape[1], self.factor_count)
        return parts, self.noise_variance.mean(axis=0)

    def with_signs(self, signs: Floats) -> Self:
        value = self.loadings.value * signs[self.loadings.factor, None]
        return replace(
            self, loadings=self.loadings._replace(value=value), factors=self.factors * signs
        )

    def tidied(self, signs: bool = True) -> Self:
        """Factors by falling share of variance, and with `signs` their large loadings positive."""
        loadings = self.loadings
        skew = np.bincount(
            loadings.factor, (loadings.value**2 * loadings.value).sum(axis=1), self.factor_count
        )
        signed = self.with_signs(np.where(signs & (skew < 0), -1.0, 1.0))
        order = np.argsort(-self.variance_parts()[0].sum(axis=0), kind="stable")
        return replace(
            signed,
            loadings=signed.loadings._replace(factor=np.argsort(order)[loadings.factor]),
            factors=signed.factors[:, order],
            factor_sd=self.factor_sd[:, order],
            labels=self.labels and [self.labels[k] for k in order],
            factor_facts={name: values[order] for name, values in self.factor_facts.items()},
        )
