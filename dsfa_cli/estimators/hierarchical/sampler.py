"""The chain: its start, its sweep and what it records."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.hierarchical import moves, steps
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.steps import Layout, Prior, State
from dsfa_cli.estimators.hierarchical.tree import Tree
from dsfa_cli.numerics.components import leading_components
from dsfa_cli.numerics.mcmc import Arrays, Record, Sampler

# Factors start with about the deviation that the paper's fixed variances give them. Each chain
# adds noise of half that size, so that chains start apart but with the same signs.
START_SD, START_NOISE = 0.5, 0.25


def _layout(missing: Bools, tree: Tree, settings: Settings) -> Layout:
    dates = missing.shape[1]
    lags = np.full(len(missing), settings.idiosyncratic_lags)
    lags[: tree.factor_count] = np.array(settings.factor_lags)[tree.levels]
    # The density needs twice as many dates as lags, so a shorter series takes in some gaps.
    first = np.minimum(missing.argmin(axis=1), dates - 2 * lags)
    last = np.maximum(dates - missing[:, ::-1].argmin(axis=1), first + 2 * lags)
    edges = np.array([0, *(node.rows.stop for node in tree.nodes)])
    gap_edges, gaps = np.append(0, missing.sum(axis=1).cumsum()), missing.nonzero()[1].copy()
    return Layout(edges, tree.parent, tree.width, tree.free, lags, first, last, gap_edges, gaps)


def _nested_components(values: Floats, tree: Tree) -> Floats:
    """Components of each node's members from the bottom up, turned to agree with the leaders."""
    values = values.copy()
    for node in reversed(tree.nodes):
        count = len(node.rows)
        loadings, values[node.members] = leading_components(values[node.members], count)
        turn, triangle = np.linalg.qr(loadings[:count].T)
        turn = turn * np.where(np.diag(triangle) < 0, -1, 1)
        values[node.rows] = START_SD * np.linalg.pinv(loadings @ turn) @ values[node.members]
    return values


class HierarchicalSampler(Sampler[State]):
    def __init__(self, values: Floats, tree: Tree, settings: Settings) -> None:
        """`values` is [dates, series] of unit variance, NaN in gaps."""
        self.tree, self.factor_variance = tree, settings.factor_variance
        self.values = np.ascontiguousarray(
            np.vstack([np.zeros((tree.factor_count, len(values))), values.T])
        )
        self.gaps = np.flatnonzero(np.isnan(self.values))
        self.layout = _layout(np.isnan(self.values), tree, settings)
        self.prior = Prior(
            settings.loading_prior_variance,
            settings.ar_prior_variance,
            settings.variance_prior_freedom,
            settings.variance_prior_scale,
            0 if settings.factor_variance == "estimated" else tree.factor_count,
        )
        inside = np.array([[place == group for place in tree.places] for group in tree.groups])
        self.group_means = inside / inside.sum(axis=1, keepdims=True)

    def start(self, rng: np.random.Generator) -> State:
        values, count = _nested_components(self.values, self.tree), self.tree.factor_count
        values[:count] += START_NOISE * rng.standard_normal(values[:count].shape)
        polynomial = np.zeros((len(values), self.layout.lags.max() + 1))
        polynomial[:, 0] = 1
        variance = np.ones(len(values))
        variance[:count] = (
            START_SD**2 if self.factor_variance == "estimated" else self.factor_variance
        )
        return State(values, self.tree.fixed_loadings(), polynomial, variance, variance.copy())

    def sweep(self, rng: np.random.Generator, state: State) -> State:
        layout, prior = self.layout, self.prior
        steps.draw_loadings(layout, state, prior, rng.standard_normal(state.loadings.shape))
        steps.draw_dynamics(rng, layout, state, prior)
        cells = self.tree.factor_count * state.values.shape[1]
        steps.draw_paths(layout, state, rng.standard_normal(cells))
        moves.stretch(rng, layout, state, prior)
        if state.loadings.shape[1] > 1:
            moves.shear(rng, layout, state, prior)
        if len(self.gaps):
            steps.draw_gaps(layout, state, rng.standard_normal(len(self.gaps)))
        return state

    def record(self, state: State) -> Record:
        count = self.tree.factor_count
        factor_shares = self.tree.factor_shares(state.loadings, state.own_variance)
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
        }
        return Record(averaged, saved)

    def snapshot(self, state: State) -> Arrays:
        return {
            "factors": state.values[: self.tree.factor_count],
            "tail": state.values[:, ::-1][:, : state.polynomial.shape[1]],
            "loadings": state.loadings,
            "polynomial": state.polynomial,
            "variance": state.variance,
        }
