"""Factors and changes in panels with seasons, with sums of 12 months, and with a crash."""

import numpy as np
import pandas as pd

from dsfa_cli.estimators.registry import estimate
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.numerics.alignment import correlation
from dsfa_cli.panel.treatment import Treatment, treated
from dsfa_cli.simulation.registry import simulate
from dsfa_cli.workflows.config import Config, load_config
from studies.common import Study

DESIGNS = {
    "neither": {"seasonal": 0.0},
    "moving seasons in a third": {},
    "moving seasons in all": {"seasonal": 1.0},
    "sums in a third": {"seasonal": 0.0, "summed": 1 / 3},
    "sums in all": {"seasonal": 0.0, "summed": 1.0},
}
MOVES, CRASH = 10, 25.0


def _fit(config: Config, seed: int, design: dict, treatment: Treatment | None = None) -> tuple:
    simulation = simulate(config.simulation.model_copy(update=design), seed)
    panel = treated(simulation.panel, treatment or config.model.treatment(config.data), "")
    return simulation.truth, panel, estimate(panel, config.model, Context())


def _scores(config: Config, seed: int, design: dict) -> dict[str, float]:
    _, panel, still = _fit(config, seed, design)
    truth, _, moving = _fit(config, seed, design | {"moves": MOVES})
    plain = _fit(config, seed, design, Treatment())[2]
    movers = panel.about.index[truth.loadings.series[(truth.loadings.value == 0).any(axis=1)]]
    named = moving.table("structural_changes")["series"]
    return {
        "adjusted": len(panel.adjustment.rows),
        "factors": still.factor_count,
        "false changes": len(still.table("structural_changes")),
        "moves found": movers.unique().isin(named).mean(),
        "false beside them": (~named.isin(movers)).sum(),
        "factors, as they are": plain.factor_count,
        "false changes, as they are": len(plain.table("structural_changes")),
    }


def _share_moved(config: Config, seed: int) -> float:
    """The largest relative change that the crash makes to a factor's share."""
    shares = []
    for crash in (0.0, CRASH):
        truth, panel, fit = _fit(config, seed, {"seasonal": 0.0, "crash": crash})
        calm = ~panel.extreme.any(axis=1)
        own = np.abs(correlation(truth.factors[calm], fit.factors[calm])).argmax(axis=1)
        parts, noise = fit.variance_parts()
        shares.append(parts.sum(axis=0)[own] / (parts.sum() + noise.sum()))
    return float(np.abs(shares[1] / shares[0] - 1).max())


def run(study: Study) -> None:
    config = load_config(study.config, [])
    seeds = range(config.simulation.replications)
    rows = {
        name: pd.DataFrame([_scores(config, seed, design) for seed in seeds]).mean()
        for name, design in DESIGNS.items()
    }
    study.table("designs", pd.DataFrame(rows).T)
    moved = pd.Series([_share_moved(config, seed) for seed in seeds], name="share moved")
    study.table("crash", moved.agg(["median", "max"]).to_frame())
