"""What a hierarchical fit says in words: its findings, and reasons to doubt them."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.tree import SOURCES, Tree
from dsfa_cli.estimators.shared.remarks import Text

# A leader that shares under a tenth of its variance with a factor is a poor yardstick for it.
WEAK_LEADER = 0.3
# Shares use the fixed variance. Shocks off it by this ratio make a level's share off by as much.
MISFIT_RATIO = 1.5
# Fitted values may differ from the posterior mean by this many of a series' standard deviations.
BLUR = 0.1
SEVERAL_MODES = (
    "A block's factor can follow one or another of its series. Difference those that are near a unit "
    "root (data.tcodes), leave out totals beside their parts (data.exclude), or split the block."
)


def on_tree(tree: Tree, series: list[str], settings: Settings) -> list[Text]:
    warnings: list[Text] = []
    if len(tree.nodes) == 1 and settings.levels > 2:
        warnings.append(
            "No series has a block, so this is a two-level model. Give data.metadata a block "
            "column, or set model.levels to 2."
        )
    loose = [name for name, place in zip(series, tree.places, strict=True) if not place]
    if loose and len(tree.nodes) > 1:
        warnings.append(
            f"Series without a block load on the common factors directly: {listing(loose, 4)}."
        )
    if thin := [node.name for node in tree.nodes if len(node.members) == len(node.rows)]:
        warnings.append(
            f"There are only as many members as factors in {listing(thin, 4)}, so the data say little "
            "of how variance splits between that level and the one below. Merge or regroup them."
        )
    return warnings


def on_normalisation(nodes: pd.DataFrame, settings: Settings) -> list[Text]:
    warnings: list[Text] = []
    weak = nodes[nodes["leader_correlation"] < WEAK_LEADER]
    if len(weak):
        pairs = weak["leader"] + " for " + weak["label"]
        warnings.append(
            f"Some leaders correlate with their factor by less than {WEAK_LEADER} ({listing(pairs, 4)}), "
            "though their loading is fixed at one. Name more typical series in model.leaders."
        )
    if settings.factor_variance != "estimated":
        ratio = nodes["shock_variance"] / settings.factor_variance
        off = (ratio > MISFIT_RATIO) | (ratio < 1 / MISFIT_RATIO)
        if off.any():
            sizes = nodes["label"][off] + nodes["shock_variance"][off].map(" {:.2g}".format)
            warnings.append(
                f"The variance of some factors' shocks is far from the fixed {settings.factor_variance:g} "
                f"on which the shares rest ({listing(sizes, 4)}). Try model.factor_variance: estimated."
            )
    return warnings


def blurred_means(tree: Tree, bias: Floats) -> list[Text]:
    """`bias` is the mean of loadings times factors, less the product of means, [series, dates]."""
    off = np.flatnonzero(np.sqrt((bias**2).mean(axis=1)) > BLUR)
    if not len(off):
        return []
    places = dict.fromkeys(" / ".join(tree.places[j]) or "Common" for j in off)
    return [
        f"The draws disagree on the factors of {listing(places, 4)}, so that their mean, their "
        "loadings and the fitted values are blurred. Run longer chains, name other model.leaders, "
        "or give them fewer factors."
    ]


def statements(
    tree: Tree, shares: Floats, nodes: pd.DataFrame, component_fit: pd.DataFrame
) -> list[Text]:
    depths = [len(node.place) for node in tree.nodes]
    means = [
        f"{share:.0%} {source}"
        for level, (source, share) in enumerate(zip(SOURCES, shares.mean(axis=0), strict=True))
        if level in depths or source == SOURCES[-1]
    ]
    said: list[Text] = [
        f"With {counted(depths.count(1), 'block')} and {counted(depths.count(2), 'subblock')}, "
        f"the average series' variance is {listing(means)}."
    ]
    fits = component_fit.merge(nodes, on="factor")
    lower = fits[fits["level"] != SOURCES[0]]
    if len(lower):
        best = lower.loc[lower["r2"].idxmax()]
        said.append(
            f"Of what the common level leaves of principal component {best['component']}, "
            f"{best['label']} explains {best['r2']:.0%}, the most of any pair."
        )
    return said
