"""A fit over a tree, estimated or true: its factors in order, and the tables that say what they are."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.hierarchical.tree import SOURCES, Place, Tree
from dsfa_cli.estimators.shared.fit import Fit

# As many series as the summary of any other estimator names for a factor.
NAMED_SERIES = 5


@dataclass(frozen=True)
class TreeFit(Fit):
    """A series loads on its own node alone, but owes variance to the shocks of all above it."""

    parts: Floats = field(kw_only=True)  # [series, factors + 1], the noise last

    def variance_parts(self) -> tuple[Floats, Floats]:
        return self.parts[:, :-1], self.parts[:, -1]


def factor_order(factor_shares: Floats, scale: Floats) -> Ints:
    """The tree's factors by falling variance, in series of deviation `scale`."""
    return np.argsort(-(scale**2) @ factor_shares, kind="stable")


def place_columns(places: list[Place]) -> pd.DataFrame:
    return pd.DataFrame([(*p, None, None)[:2] for p in places], None, ["block", "subblock"], object)


def share_table(keys: pd.DataFrame, places: list[Place], mean: Floats, sd: Floats) -> pd.DataFrame:
    """A row for each key and each source that its place has."""
    depth, sources = np.array([len(place) for place in places]), np.arange(len(SOURCES))
    row, source = np.nonzero((sources <= depth[:, None]) | (sources == sources[-1]))
    columns = {"source": np.array(SOURCES, object)[source], "share": mean[row, source]}
    return keys.iloc[row].reset_index(drop=True).assign(**columns, sd=sd[row, source])


def _node_table(tree: Tree, series: list[str]) -> pd.DataFrame:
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


def described(
    fit: Fit, tree: Tree, series: list[str], factor_shares: Floats, scale: Floats
) -> TreeFit:
    """From a fit whose factors, also in its tables' `factor` columns, are in the tree's order."""
    order = factor_order(factor_shares, scale)
    position, shares = np.argsort(order), factor_shares[:, order]
    nodes = _node_table(tree, series)
    tables = fit.tables | {
        "nodes": nodes.join(fit.tables["nodes"]) if "nodes" in fit.tables else nodes
    }
    for name, table in tables.items():
        if "factor" in table:
            tables[name] = table.assign(factor=position[table["factor"]])
    tables["nodes"] = tables["nodes"].sort_values("factor")
    reached = np.count_nonzero(shares, axis=0)
    strongest = np.argsort(-shares, axis=0, kind="stable").T
    # The summary would otherwise say of an upper factor that no series loads on it, ever.
    facts: dict[str, Any] = {
        "series": reached,
        "active_share": np.ones(len(order)),
        "active": np.full(len(order), "throughout", object),
        "leaders": np.array(
            [
                ", ".join(series[j] for j in rows[: min(count, NAMED_SERIES)])
                for rows, count in zip(strongest, reached, strict=True)
            ],
            object,
        ),
    }
    changes: dict[str, Any] = {
        "loadings": fit.loadings._replace(factor=position[fit.loadings.factor]),
        "factors": fit.factors[:, order],
        "factor_sd": fit.factor_sd[:, order],
        "labels": list(tables["nodes"]["label"]),
        "factor_facts": facts,
        "tables": tables,
    }
    parts = np.column_stack([shares, 1 - shares.sum(axis=1)]) * scale[:, None] ** 2
    return TreeFit(**(vars(fit) | changes), parts=parts)
