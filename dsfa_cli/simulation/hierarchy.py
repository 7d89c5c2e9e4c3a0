"""A panel from the model of Moench, Ng and Potter, "Dynamic Hierarchical Factor Models"."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.hierarchical.nodes import (
    NODES,
    SHARES,
    node_table,
    place_columns,
    share_table,
    with_tree,
)
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.tree import Place, Tree, build_tree
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

# The range of a factor's free loadings: near its leader's one, so that every member tells of it.
LINKS = (0.5, 1.1)
# The range of the share of a series that factors explain, which leaves about as much to the noise.
EXPLAINED = (0.3, 0.7)
# A leader's noise tops its variance up to one, but is never less than this.
LEAST_NOISE = 0.1


class Hierarchy(Scenario):
    """Series of unit variance under common, block and subblock factors, all with AR(1) terms."""

    dates: int = Field(300, ge=3, description="How many dates.")
    blocks: int = Field(3, ge=0, le=30, description="Blocks that are split into subblocks.")
    subblocks: int = Field(3, ge=1, le=10, description="Subblocks in each of these.")
    plain_blocks: int = Field(2, ge=0, le=100, description="Blocks without subblocks.")
    series: PositiveInt = Field(12, description="Series in each subblock and each plain block.")
    loose_series: NonNegativeInt = Field(0, description="Series in no block.")
    subblock_factors: int = Field(1, ge=1, le=5, description="Factors of each subblock.")
    factor_variance: PositiveFloat = Field(0.1, description="Of every factor's shocks.")
    persistence: float = Field(0.8, gt=-1, lt=1, description="Of the common factor.")
    block_persistence: float = Field(
        0.5, gt=-1, lt=1, description="Of the own terms of blocks and subblocks."
    )
    noise_persistence: float = Field(0.2, gt=-1, lt=1, description="Of each series' noise.")

    def _places(self) -> list[Place]:
        leaves: list[Place] = [
            (f"B{b + 1}", f"B{b + 1}.{s + 1}")
            for b in range(self.blocks)
            for s in range(self.subblocks)
        ]
        leaves += [(f"B{self.blocks + b + 1}",) for b in range(self.plain_blocks)]
        if not leaves and not self.loose_series:
            raise InputError(
                "simulation: the hierarchy has no series.",
                "Raise simulation.blocks, plain_blocks or loose_series.",
            )
        if self.blocks and self.series < self.subblock_factors:
            raise InputError(
                f"simulation.series is {self.series}, fewer than the factors of a subblock.",
                "Raise it, or lower simulation.subblock_factors.",
            )
        check_size(self.dates, len(leaves) * self.series + self.loose_series)
        return [place for place in leaves for _ in range(self.series)] + [()] * self.loose_series

    def _parameters(
        self, rng: np.random.Generator, tree: Tree, factor_terms: Floats
    ) -> tuple[Floats, Floats]:
        """All rows' loadings, and the variances of their own terms."""
        count = tree.factor_count
        fixed = tree.fixed_loadings()
        free = np.arange(fixed.shape[1]) < tree.free[:, None]
        loadings = np.where(free, rng.uniform(*LINKS, fixed.shape), fixed)
        # Further factors of a subblock are contrasts among its series.
        loadings[:, 1:] *= np.where(free, rng.choice([-1, 1], fixed.shape), 1)[:, 1:]
        explained = tree.reach(loadings)[0, count:] ** 2 @ factor_terms
        leads = fixed[count:].any(axis=1)
        wanted = np.where(leads, explained, rng.uniform(*EXPLAINED, len(explained)))
        loadings[count:] *= np.sqrt(wanted / explained)[:, None]
        return loadings, np.append(factor_terms, np.maximum(1 - wanted, LEAST_NOISE))

    def generate(self, rng: np.random.Generator) -> Simulation:
        places = self._places()
        about = place_columns(places)
        counts = dict.fromkeys(about["subblock"].dropna(), self.subblock_factors)
        tree = build_tree(about, Settings(estimator="hierarchical", subblock_factors=counts))
        count = tree.factor_count
        persistence = np.where(tree.levels == 0, self.persistence, self.block_persistence)
        loadings, variance = self._parameters(
            rng, tree, self.factor_variance / (1 - persistence**2)
        )
        persistence = np.append(persistence, np.full(len(places), self.noise_persistence))
        own = autoregression(rng, self.dates, persistence) * np.sqrt(variance)
        factors = own[:, :count] + own[:, :count] @ tree.reach(loadings)[0, :count].T
        direct = Loadings.dense(tree.dense(loadings)[count:])
        panel, truth = self.observe(rng, direct, factors, variance[None, count:], own[:, count:])
        factor_shares = tree.factor_shares(loadings, variance)
        shares = tree.source_shares(factor_shares)
        table = share_table(pd.DataFrame({"series": panel.series}), places, shares, 0 * shares)
        scale = np.sqrt(variance[count:] / shares[:, -1])
        truth = replace(truth, tables={SHARES: table, NODES: node_table(tree, panel.series)})
        return Simulation(
            replace(panel, about=about.set_axis(panel.about.index)),
            with_tree(truth, tree, panel.series, factor_shares, scale),
        )
