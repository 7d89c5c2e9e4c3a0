"""The chain: its sweep and what it records."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.hierarchical.model import HierarchyState, Layout, Prior
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.start import starting_state
from dsfa_cli.estimators.hierarchical.steps import conditionals, moves
from dsfa_cli.estimators.hierarchical.tree import Tree
from dsfa_cli.estimators.shared.factor_analysis import watched_series
from dsfa_cli.numerics.mcmc import Arrays, Record, Sampler

# So many series' own shares are diagnosed.
WATCHED_SERIES = 150


class HierarchicalSampler(Sampler[HierarchyState]):
    def __init__(self, values: Floats, tree: Tree, settings: Settings) -> None:
        """`values` is [dates, series] of unit variance, NaN in gaps."""
        self.tree = tree
        self.settings = settings
        self.values = np.ascontiguousarray(
            np.vstack([np.zeros((tree.factor_count, len(values))), values.T])
        )
        self.gaps = np.flatnonzero(np.isnan(self.values))
        self.layout = Layout.of(np.isnan(self.values), tree, settings)
        self.prior = Prior.of(tree, settings)
        self.watched = watched_series(len(tree.places), WATCHED_SERIES)
        inside = np.array([[place == group for place in tree.places] for group in tree.groups])
        self.group_means = inside / inside.sum(axis=1, keepdims=True)

    def start(self, rng: np.random.Generator) -> HierarchyState:
        return starting_state(rng, self.values, self.tree, self.layout, self.settings)

    def sweep(self, rng: np.random.Generator, state: HierarchyState) -> HierarchyState:
        layout = self.layout
        prior = self.prior
        conditionals.draw_loadings(layout, state, prior, rng.standard_normal(state.loadings.shape))
        conditionals.draw_dynamics(rng, layout, state, prior)
        cells = self.tree.factor_count * state.values.shape[1]
        conditionals.draw_paths(layout, state, rng.standard_normal(cells))
        moves.rescale(rng, layout, state, prior)
        if layout.widest > 1:
            moves.shear(rng, layout, state, prior)
        if len(self.gaps):
            conditionals.draw_gaps(layout, state, rng.standard_normal(len(self.gaps)))
        return state

    def record(self, state: HierarchyState) -> Record:
        count = self.tree.factor_count
        factor_shares = self.tree.factor_shares(
            state.loadings, state.own_variance, state.polynomial
        )
        shares = self.tree.source_shares(factor_shares)
        averaged = {
            "factors": state.values[:count],
            "loadings": state.loadings,
            "own_variance": state.own_variance,
            "gaps": state.values.take(self.gaps),
            "factor_shares": factor_shares,
            "shares": shares,
        }
        saved = {
            "links": state.loadings[:count],
            "ar": -state.polynomial[:count, 1:],
            "variance": state.variance[:count],
            "shares": self.group_means @ shares,
            "common_share": 1 - shares[self.watched, -1],
        }
        return Record(averaged, saved)

    def snapshot(self, state: HierarchyState) -> Arrays:
        return {
            "factors": state.values[: self.tree.factor_count],
            "tail": state.values[:, ::-1][:, : state.polynomial.shape[1]],
            "loadings": state.loadings,
            "polynomial": state.polynomial,
            "variance": state.variance,
        }
