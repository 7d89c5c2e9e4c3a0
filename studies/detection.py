"""How often the test of change finds a move that is recent, or that does not last."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.estimators.registry import estimate
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.simulation.registry import simulate
from dsfa_cli.workflows.config import Config, load_config
from studies.common import Study

MOVERS = 10
CASES = {
    **{f"{age} dates ago": slice(-age, None) for age in (24, 36, 60)},
    **{f"for {length} dates": slice(200, 200 + length) for length in (80, 170)},
}


def _share_found(config: Config, seed: int, away: slice) -> float:
    simulation, rng = simulate(config.simulation, seed), np.random.default_rng(seed)
    panel, truth = simulation.panel, simulation.truth
    loadings, values = truth.loadings, panel.values.copy()
    single = np.flatnonzero(np.bincount(loadings.series)[loadings.series] == 1)
    movers = rng.choice(single, MOVERS, replace=False)
    for pair in movers:
        old = loadings.factor[pair]
        new = (old + rng.integers(1, truth.factor_count)) % truth.factor_count
        move = truth.factors[away, new] - truth.factors[away, old]
        values[away, loadings.series[pair]] += loadings.value[pair, 0] * move
    fit = estimate(replace(panel, values=values).centred(True), config.model, Context())
    named = fit.table("structural_changes")["series"].dropna()
    return panel.about.index[loadings.series[movers]].isin(named).mean()


def run(study: Study) -> None:
    config = load_config(study.config, [])
    seeds = range(config.simulation.replications)
    shares = pd.DataFrame(
        {name: [_share_found(config, seed, away) for seed in seeds] for name, away in CASES.items()}
    )
    study.table("found", pd.DataFrame({"share": shares.mean(), "se": shares.sem()}))
