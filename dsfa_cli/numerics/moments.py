"""Running means and variances of draws that are too large to keep."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import kernel


class Moments(NamedTuple):
    draws: int
    mean: Floats
    variance: Floats

    @classmethod
    def of_sums(cls, draws: int, total: Floats, squares: Floats) -> Self:
        mean = total / draws
        return cls(draws, mean, np.maximum(squares / draws - mean**2, 0.0))

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)

    @property
    def mean_square(self) -> Floats:
        return self.mean**2 + self.variance


def pooled(parts: Iterable[Moments]) -> Moments:
    total, *others = parts
    for part in others:
        share = part.draws / (total.draws + part.draws)
        step = part.mean - total.mean
        variance = (1 - share) * (total.variance + share * step**2) + share * part.variance
        total = Moments(total.draws + part.draws, total.mean + share * step, variance)
    return total


class Tally(dict[str, Moments]):
    """The moments of each named quantity so far."""

    def add(self, name: str, values: Floats) -> None:
        """One draw. `values` is not kept, so it may be a sampler's scratch array."""
        if name not in self:
            self[name] = Moments(0, np.zeros(np.shape(values)), np.zeros(np.shape(values)))
        draws, mean, variance = self[name]
        flat = np.asarray(values, float).ravel()
        _add_draw(flat, 1 / (draws + 1), mean.reshape(-1), variance.reshape(-1))
        self[name] = Moments(draws + 1, mean, variance)

    def merge(self, name: str, batch: Moments) -> None:
        """Many draws, summed by a compiled loop."""
        self[name] = pooled([self[name], batch]) if name in self else batch


@kernel
def _add_draw(values: Floats, share: float, mean: Floats, variance: Floats) -> None:
    """Welford's update, which leaves a constant exactly no variance."""
    for i in range(len(values)):
        step = values[i] - mean[i]
        mean[i] += share * step
        variance[i] = (1 - share) * (variance[i] + share * step * step)
