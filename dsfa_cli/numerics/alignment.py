"""Which factor of one fit or draw is which of another, and with what sign."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints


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


class Alignment(NamedTuple):
    """`columns[:, order] * signs` lie nearest the reference."""

    order: Ints
    signs: Floats


def align(similarity: Floats, allowed: Bools | None = None) -> Alignment:
    """A column and a sign for each row of `similarity`, [reference, columns], no column twice.

    With `allowed`, only those pairs are made. They must admit a pair for every row.
    """
    order = assign(similarity if allowed is None else (1 + np.abs(similarity)) * allowed).second
    return Alignment(order, signs_of(similarity[np.arange(len(order)), order]))


def signs_of(values: Floats) -> Floats:
    """-1 for a negative value, and 1 for any other."""
    return np.where(values < 0, -1.0, 1.0)


def column_signs(loadings: Floats) -> Floats:
    """The signs that make each column's large entries positive, whatever the order of its rows."""
    return signs_of((loadings**3).sum(axis=0))


def congruence(first: Floats, second: Floats) -> Floats:
    """The cosine between each column of `first` and each of `second`."""
    norms = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    return np.asarray(first.T @ second / np.maximum(norms, 1e-300))


def correlation(first: Floats, second: Floats) -> Floats:
    return congruence(first - first.mean(axis=0), second - second.mean(axis=0))
