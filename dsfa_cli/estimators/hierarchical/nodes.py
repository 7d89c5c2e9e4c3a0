"""What a hierarchy's factors are, for a fit and for the truth of a simulation. It needs no compiler."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.hierarchical.tree import SOURCES, Place, Tree
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.tables import FACTOR, Table, shares_table, signed

# As many series as the summary of any other estimator names for a factor.
NAMED_SERIES = 5

NODES = Table.of(
    "nodes",
    "Which factor is which. `leader` is the member whose loading on it is one, and "
    "`shock_variance` the mean square of its drawn shocks",
    *(FACTOR, "level", "block", "subblock", "number", "label", "leader"),
    signed("leader_correlation"),
    "shock_variance",
)
SHARES = shares_table(
    "`source` is common, block, subblock or idiosyncratic. A level that a series lacks has no row"
)
# These replace the summary's own, which would say of an upper factor that no series ever loads on it.
FACTOR_FACTS = {
    "series": "How many series lie below the factor",
    "active_share": "Always 1",
    "active": "Always `throughout`",
    "leaders": "The series that owe the largest shares of their variance to its shocks",
}


def place_columns(places: list[Place]) -> pd.DataFrame:
    return pd.DataFrame([(*p, None, None)[:2] for p in places], None, ["block", "subblock"], object)


def share_table(keys: pd.DataFrame, places: list[Place], mean: Floats, sd: Floats) -> pd.DataFrame:
    """A row for each key and each source that its place has."""
    depth = np.array([len(place) for place in places])
    sources = np.arange(len(SOURCES))
    row, source = np.nonzero((sources <= depth[:, None]) | (sources == sources[-1]))
    columns = {"source": np.array(SOURCES, object)[source], "share": mean[row, source]}
    return keys.iloc[row].reset_index(drop=True).assign(**columns, sd=sd[row, source])


def node_table(tree: Tree, series: list[str]) -> pd.DataFrame:
    """The columns of `NODES` that the tree alone gives."""
    table = place_columns([node.place for node in tree.factor_nodes])
    table.insert(0, "factor", np.arange(tree.factor_count))
    table.insert(1, "level", np.array(SOURCES, object)[tree.levels])
    labels = tree.labels
    names = [*labels, *series]
    return table.assign(
        number=[k + 1 for node in tree.nodes for k in range(len(node.rows))],
        label=labels,
        leader=[names[row] for row in tree.leaders],
    )


def with_tree(fit: Fit, tree: Tree, series: list[str], factor_shares: Floats, scale: Floats) -> Fit:
    """From a fit in the tree's order to one by falling variance, in series of deviation `scale`.

    A series loads on its own node alone, but owes variance to the shocks of all above it.
    """
    count = tree.factor_count
    reached = np.count_nonzero(factor_shares, axis=0)
    strongest = np.argsort(-factor_shares, axis=0, kind="stable").T
    leaders = [
        ", ".join(series[j] for j in rows[: min(below, NAMED_SERIES)])
        for rows, below in zip(strongest, reached, strict=True)
    ]
    shares = np.column_stack([factor_shares, 1 - factor_shares.sum(axis=1)])
    fit = replace(
        fit,
        labels=tree.labels,
        parts=shares * scale[:, None] ** 2,
        fixed_signs=tuple(range(count)),
        factor_facts={
            "series": reached,
            "active_share": np.ones(count),
            "active": np.full(count, "throughout", object),
            "leaders": np.array(leaders, object),
        },
    ).tidied(signs=False)
    return replace(fit, tables=fit.tables | {NODES: fit.tables[NODES].sort_values("factor")})
