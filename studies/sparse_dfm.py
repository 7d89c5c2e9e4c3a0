"""Kaufmann and Schumacher's Tables 6 and 7. Their error is over single draws, which a run folder
does not hold, so the sampler is called directly."""

import numpy as np
import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.sparse_factors.fitting import draw_posterior
from dsfa_cli.estimators.sparse_dfm.settings import Settings
from dsfa_cli.numerics.alignment import assign, congruence
from dsfa_cli.panel.panel import Panel
from dsfa_cli.simulation.kaufmann_schumacher import BASE_RATES, KaufmannSchumacher
from dsfa_cli.simulation.registry import simulate
from studies.common import Study

VARIANTS = {
    "base": {},
    "one-layer": {"prior": "one-layer"},
    "normal": {"prior": "normal"},
    "four": {"factors": 4},
}
# For high and low sparsity, where the estimation prior has the simulation's base rates.
PAPER = {
    "irrelevant series kept": (0.6, 0.63),
    "largest structure error / N": (0.044, 0.183),
    "loadings on a fourth factor": (0.0, 0.0),
    "error ratio, one-layer": (1.00, 1.00),
    "error ratio, normal": (2.07, 1.12),
    "error ratio, four factors": (1.03, 1.02),
}


def _fit(panel: Panel, model: dict, rates: tuple[float, ...], seed: int):
    base_rate = [*rates, rates[-1]][: model["factors"]]
    settings = Settings(**model, base_rate=base_rate)
    return draw_posterior(panel.centred(False), settings, Context(seed, 1))[0]


def _error(posterior, common: np.ndarray) -> float:
    """Their equation (39). The panel is centred, and so is the truth."""
    draws = zip(
        posterior.draws.snapshots["paths"], posterior.draws.snapshots["loadings"], strict=True
    )
    centred = common - common.mean(axis=0)
    return np.mean([np.sqrt(((f @ b.T - centred) ** 2).mean(axis=0)).mean() for f, b in draws])


def _replication(config: dict, sparsity: str, seed: int) -> dict:
    panel, truth = simulate(KaufmannSchumacher(**config["simulation"], sparsity=sparsity), seed)
    model, rates = config["model"], BASE_RATES[sparsity]
    fits = {name: _fit(panel, model | change, rates, seed) for name, change in VARIANTS.items()}
    true = truth.loadings.at(0, len(panel.series), 3)
    match = assign(congruence(true, fits["base"].draws.moments["loadings"].mean))
    found, real = 1 * fits["base"].support[:, match.second], 1 * (true != 0)
    row = {name: _error(fit, truth.fitted) for name, fit in fits.items()} | {
        "kept": (found.any(axis=1) & ~real.any(axis=1)).sum(),
        "structure": np.abs(found.T @ found - real.T @ real) / len(real),
        "fourth": fits["four"].support[:, 3].sum(),
    }
    if sparsity == "high":
        order = np.random.default_rng(seed).permutation(len(real))
        shuffled = _fit(Panel.of(panel.frame().iloc[:, order]), model, rates, seed)
        again, fitted = (
            _fit(panel, model, rates, seed + 1),
            fits["base"].draws.moments["fitted"].mean,
        )
        row["series shuffled"] = np.std(shuffled.draws.moments["fitted"].mean - fitted[:, order])
        row["another seed"] = np.std(again.draws.moments["fitted"].mean - fitted)
    return row


def run(study: Study) -> None:
    config, columns = yaml.safe_load(study.config.read_text("utf-8")), {}
    for position, sparsity in enumerate(BASE_RATES):
        with threadpool_limits(1):
            seeds = range(config["simulation"]["replications"])
            rows = [_replication(config, sparsity, seed) for seed in seeds]
        mean = {name: np.mean([row[name] for row in rows], axis=0) for name in rows[0]}
        ratios = [mean[name] / mean["base"] for name in ("one-layer", "normal", "four")]
        columns[f"{sparsity}: ours"] = [
            mean["kept"],
            mean["structure"].max(),
            mean["fourth"],
            *ratios,
        ]
        columns[f"{sparsity}: paper"] = [figures[position] for figures in PAPER.values()]
        if sparsity == "high":
            changes = {name: 100 * mean[name] for name in ("series shuffled", "another seed")}
            study.table("order", pd.Series(changes).to_frame("change in fitted values x 100"))
    study.table("recovery", pd.DataFrame(columns, list(PAPER)))
