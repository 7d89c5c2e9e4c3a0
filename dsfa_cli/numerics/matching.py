"""Which factor of one fit is which of another."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints


class Match(NamedTuple):
    first: Ints  # positions in the first fit
    second: Ints
    similarity: Floats  # negative where the signs are opposite


def assign(similarity: Floats, least: float = 0.0) -> Match:
    """The one-to-one pairs with the largest total |similarity|, among those that reach `least`."""
    from scipy.optimize import linear_sum_assignment

    size = np.abs(similarity)
    first, second = linear_sum_assignment(np.where(size >= least, size, 0.0), maximize=True)
    kept = size[first, second] >= least
    return Match(first[kept], second[kept], similarity[first, second][kept])


def congruence(first: Floats, second: Floats) -> Floats:
    """The cosine between each column of `first` and each of `second`."""
    norms = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    return np.asarray(first.T @ second / np.maximum(norms, 1e-300))


def correlation(first: Floats, second: Floats) -> Floats:
    return congruence(first - first.mean(axis=0), second - second.mean(axis=0))
