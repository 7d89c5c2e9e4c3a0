"""The model's equations, priors and unknowns. Every row, factor or series, follows

    values[row] = loadings[row](L) . values[its node's factors] + e     polynomial[row](L) e = shock

and e, its own term, is stationary. Only the dates from `first` up to `last` enter a row's density,
so that the gaps before a series starts and after it ends are integrated out, and do not hold the
factors in place.
"""

from typing import NamedTuple, Self

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.tree import Tree
from dsfa_cli.numerics.autoregression_draws import add_multiple
from dsfa_cli.numerics.jit import kernel


class Layout(NamedTuple):
    """The tree, the orders and the gaps, as arrays that kernels can read."""

    edges: Ints  # each node's first factor, then the number of factors
    parent: Ints  # [rows]; this and the next two are the tree's
    width: Ints
    free: Ints
    lags: Ints
    first: Ints
    last: Ints  # one past the end
    gap_edges: Ints  # [rows + 1], where each row's gaps begin in `gaps`
    gaps: Ints  # dates
    loading_lags: Ints  # [rows]
    widest: int

    @classmethod
    def of(cls, missing: Bools, tree: Tree, settings: Settings) -> Self:
        """`missing` is [rows, dates]."""
        dates = missing.shape[1]
        lags = np.full(len(missing), settings.idiosyncratic_lags)
        lags[: tree.factor_count] = np.array(settings.factor_lags)[tree.levels]
        # The density needs twice as many dates as lags, so a shorter series takes in some gaps.
        first = np.minimum(missing.argmin(axis=1), dates - 2 * lags)
        last = np.maximum(dates - missing[:, ::-1].argmin(axis=1), first + 2 * lags)
        edges = np.array([0, *(node.rows.stop for node in tree.nodes)])
        gap_edges = np.append(0, missing.sum(axis=1).cumsum())
        gaps = missing.nonzero()[1].copy()
        return cls(
            edges,
            tree.parent,
            tree.width,
            tree.free,
            lags,
            first,
            last,
            gap_edges,
            gaps,
            tree.row_lags,
            int(tree.width.max()),
        )


class HierarchyState(NamedTuple):
    values: Floats  # [rows, dates], the gaps filled
    loadings: Floats  # [rows, (loading lags + 1) * widest node]
    polynomial: Floats  # [rows, most lags + 1]: one, then the AR coefficients negated
    variance: Floats  # [rows], of the shocks
    own_variance: Floats  # [rows], of e


class Prior(NamedTuple):
    loading_variance: float
    ar_variance: float
    freedom: float
    scale: float
    fixed_rows: int  # this many rows keep their variance

    @classmethod
    def of(cls, tree: Tree, settings: Settings) -> Self:
        return cls(
            settings.loading_prior_variance,
            settings.ar_prior_variance,
            settings.variance_prior_freedom,
            settings.variance_prior_scale,
            0 if settings.factor_variance == "estimated" else tree.factor_count,
        )


@kernel
def own_term(layout: Layout, state: HierarchyState, row: int, count: int, result: Floats) -> None:
    """The row less its loadings times its first `count` parents."""
    values = state.values
    for t in range(len(result)):
        result[t] = values[row, t]
    for lag in range(layout.loading_lags[row] + 1):
        for k in range(count):
            loading = state.loadings[row, lag * layout.widest + k]
            add_multiple(result[lag:], -loading, values[layout.parent[row] + k])
