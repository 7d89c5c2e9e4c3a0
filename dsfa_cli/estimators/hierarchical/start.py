"""Where the chains start."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.hierarchical.model import HierarchyState, Layout
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.tree import Tree
from dsfa_cli.numerics.alignment import signs_of
from dsfa_cli.numerics.components import leading_components

# Factors start with about the deviation that the paper's fixed variances give them.
START_SD = 0.5
# Each chain adds noise of half that size, so that chains start apart but with the same signs.
START_NOISE = 0.25


def starting_state(
    rng: np.random.Generator, values: Floats, tree: Tree, layout: Layout, settings: Settings
) -> HierarchyState:
    """`values` is [rows, dates], NaN in gaps."""
    count = tree.factor_count
    values = _nested_components(values, tree)
    values[:count] += START_NOISE * rng.standard_normal(values[:count].shape)
    polynomial = np.zeros((len(values), layout.lags.max() + 1))
    polynomial[:, 0] = 1
    variance = np.ones(len(values))
    fixed = settings.factor_variance
    variance[:count] = START_SD**2 if fixed == "estimated" else fixed
    return HierarchyState(values, tree.fixed_loadings(), polynomial, variance, variance.copy())


def _nested_components(values: Floats, tree: Tree) -> Floats:
    """Components of each node's members from the bottom up, turned to agree with the leaders."""
    values = values.copy()
    for node in reversed(tree.nodes):
        count = len(node.rows)
        loadings, values[node.members] = leading_components(values[node.members], count)
        turn, triangle = np.linalg.qr(loadings[:count].T)
        turn = turn * signs_of(np.diag(triangle))
        values[node.rows] = START_SD * np.linalg.pinv(loadings @ turn) @ values[node.members]
    return values
