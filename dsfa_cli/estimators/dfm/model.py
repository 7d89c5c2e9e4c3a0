"""Which series may load on which factors. Each block's factors have a VAR of their own."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Bools, Ints
from dsfa_cli.errors import InputError
from dsfa_cli.numerics.state_space import Parameters

GLOBAL = "Global"


class Block(NamedTuple):
    name: str
    members: Bools  # [series]
    factors: Ints

    def lagged(self, model: Parameters) -> tuple[Ints, Ints]:
        """Its entries in the transition."""
        columns = (np.arange(model.lags)[:, None] * len(model.innovation) + self.factors).ravel()
        return self.factors[:, None], columns

    def dynamics(self, model: Parameters) -> Parameters:
        return model._replace(
            loadings=model.loadings[:, self.factors],
            transition=model.transition[self.lagged(model)],
            innovation=model.innovation[np.ix_(self.factors, self.factors)],
        )

    def put(self, model: Parameters, own: Parameters) -> Parameters:
        loadings, transition, innovation = (part.copy() for part in model[:3])
        loadings[:, self.factors], transition[self.lagged(model)] = own.loadings, own.transition
        innovation[np.ix_(self.factors, self.factors)] = own.innovation
        return model._replace(loadings=loadings, transition=transition, innovation=innovation)

    @classmethod
    def of_all(cls, series: int, factors: int) -> Self:
        return cls(GLOBAL, np.ones(series, bool), np.arange(factors))


def blocks_of(about: pd.DataFrame, global_factors: int, block_factors: int) -> list[Block]:
    """A series may be in several blocks, with semicolons between. One that has all is the global one."""
    blocks = [Block.of_all(len(about), global_factors)]
    if not block_factors:
        return blocks
    if "block" not in about or about["block"].isna().all():
        raise InputError(
            "model.block_factors is set, but no series has a block.",
            "Give data.metadata a column named block.",
        )
    own = [
        [name.strip() for name in str(cell).split(";") if name.strip()]
        for cell in about["block"].fillna("")
    ]
    for name in dict.fromkeys(name for names in own for name in names):
        members = np.array([name in names for names in own])
        if members.sum() <= block_factors:
            raise InputError(
                f"The block {name} has {members.sum()} series, too few for {block_factors} factors.",
                "Lower model.block_factors, or join it to another block.",
            )
        if not members.all():
            blocks.append(
                Block(name, members, blocks[-1].factors[-1] + 1 + np.arange(block_factors))
            )
    return blocks


def allowed(blocks: list[Block]) -> Bools:
    """[series, factors]."""
    return np.column_stack([block.members for block in blocks for _ in block.factors])
