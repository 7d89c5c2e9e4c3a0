"""Giving the factors of all draws and chains one order and one set of signs.

A change of labels is a matrix `turn`, and the new factors are `paths @ turn`.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.shared.sparse_factors.settings import SparseFactorSettings
from dsfa_cli.numerics.alignment import align, correlation, signs_of
from dsfa_cli.numerics.mcmc import Arrays, Chain, Draws
from dsfa_cli.numerics.moments import Moments

# Arrays whose last axis is over factors: those that change sign with a factor, and the others.
SIGNED = ("paths", "loadings", "direction")
UNSIGNED = ("inclusion", "association", "size", "persistence", "base_rate")


class Posterior(NamedTuple):
    """Factors stand by falling share of variance, and so the empty ones last."""

    draws: Draws
    observed_series: list[int]
    observed_factors: Ints  # their positions among the factors
    agreement: Floats  # each factor's least correlation between two chains' mean paths

    @property
    def support(self) -> Bools:
        return _support(self.draws.moments)

    @property
    def kept(self) -> int:
        """How many factors are not empty."""
        return int(self.support.any(axis=0).sum())

    @property
    def irrelevant(self) -> Bools:
        """The series that load on no factor."""
        return self.support.sum(axis=1) == 0


def identified(
    chains: list[Chain], settings: SparseFactorSettings, observed_series: list[int]
) -> Posterior:
    latent = settings.factors
    if settings.prior != "normal":
        reference = chains[0].moments["paths"].mean
        chains = [
            relabelled(chain, matching_turn(chain.moments["paths"].mean, reference, latent))
            for chain in chains
        ]
    turn = _final_turn(Draws.of(chains).moments, latent)
    chains = [relabelled(chain, turn) for chain in chains]
    paths = [chain.moments["paths"].mean for chain in chains]
    return Posterior(
        Draws.of(chains),
        observed_series,
        turn[latent:].argmax(axis=1),
        np.min([np.diag(correlation(one, other)) for one in paths for other in paths], axis=0),
    )


def matching_turn(paths: Floats, reference: Floats, latent: int) -> Floats:
    """The order and signs that bring the latent factors nearest to the reference."""
    order, signs = align(correlation(reference[:, :latent], paths[:, :latent]))
    turn = np.eye(paths.shape[1])
    turn[:, :latent] = turn[:, order] * signs
    return turn


def turned_transition(transition: Floats, turn: Floats) -> Floats:
    """The VAR of paths @ turn. There may be leading axes of draws."""
    by_lag = (turn.T @ transition).reshape(*transition.shape[:-1], -1, len(turn))
    return (by_lag @ np.linalg.inv(turn).T).reshape(transition.shape)


def _support(moments: dict[str, Moments]) -> Bools:
    """Where a loading's median is not zero: over half of its draws lie on one side of zero."""
    return moments["inclusion"].mean + np.abs(moments["direction"].mean) > 1


def _final_turn(moments: dict[str, Moments], latent: int) -> Floats:
    """Order by variance, and make most loadings of each latent factor positive."""
    loadings = moments["loadings"].mean * _support(moments)
    variance = (loadings**2).sum(axis=0) * moments["paths"].mean_square.mean(axis=0)
    votes = np.sign(loadings).sum(axis=0)
    signs = signs_of(np.where(votes == 0, loadings.sum(axis=0), votes))
    signs[latent:] = 1.0
    return np.diag(signs)[:, np.argsort(-variance, kind="stable")]


def relabelled(chain: Chain, turn: Floats) -> Chain:
    """`turn` only permutes the factors and changes their signs."""
    source = np.abs(turn).argmax(axis=0)
    signs = turn.sum(axis=0)

    def moved(name: str, values: Floats) -> Floats:
        if name == "transition":
            return turned_transition(values, turn)
        if name == "innovation":
            return turn.T @ values @ turn
        if name in SIGNED:
            return values[..., source] * signs
        return values[..., source] if name in UNSIGNED else values

    def all_moved(arrays: Arrays) -> Arrays:
        return {name: moved(name, values) for name, values in arrays.items()}

    moments = {
        name: Moments(m.draws, moved(name, m.mean), np.abs(moved(name, m.variance)))
        for name, m in chain.moments.items()
    }
    return Chain(moments, all_moved(chain.saved), all_moved(chain.snapshots))
