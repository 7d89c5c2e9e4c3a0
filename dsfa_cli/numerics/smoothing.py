"""Means of the past, down the first axis."""

from collections.abc import Sequence

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.jit import kernel


def exponential_mean(values: Floats, half_life: float, known: Bools | None = None) -> Floats:
    """Of the known values up to each date, and zero before the first."""
    known = np.ones(values.shape, bool) if known is None else known
    return _exponential_mean(
        np.ascontiguousarray(values), np.ascontiguousarray(known), 0.5 ** (1 / half_life)
    )


@kernel
def _exponential_mean(values: Floats, known: Bools, decay: float) -> Floats:
    means = np.empty_like(values)
    mean, weight = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    for t in range(len(values)):
        for j in range(len(mean)):
            weight[j] *= decay
            if known[t, j]:
                weight[j] += 1.0
                mean[j] += (values[t, j] - mean[j]) / weight[j]
            means[t, j] = mean[j]
    return means


def trailing_means(values: Floats, windows: Sequence[int]) -> Floats:
    """Over each window's last dates, with zeros before the start: [dates, columns, windows]."""
    longest = max(windows)
    sums = np.vstack([np.zeros((longest, values.shape[1])), np.cumsum(values, axis=0)])
    return np.stack([(sums[longest:] - sums[longest - n : -n]) / n for n in windows], axis=2)
