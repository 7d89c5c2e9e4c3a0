"""Gibbs sweeps a second beside MCMCpack's MCMCfactanal, on 144 dates of 6 series and 2 factors."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Timing, dsfa_fit, measure, show

DATES, BURN, SWEEPS, THIN = 144, 10_000, 100_000, 20
LOADINGS = np.array([[0.9, 0.0], [0.4, 0.7], [0.8, 0.1], [0.4, 0.8], [0.5, 0.6], [0.3, 0.7]])
# The same model and prior as ours.
PEER = f"""
suppressMessages(library(MCMCpack))
panel <- as.matrix(read.csv(commandArgs(TRUE)[1])[, -1])
triangle <- list(S1 = list(1, "+"), S1 = list(2, 0), S2 = list(2, "+"))
time <- system.time(MCMCfactanal(panel, factors = 2, lambda.constraints = triangle,
    burnin = {BURN}, mcmc = {SWEEPS}, thin = {THIN}, l0 = 0, L0 = 1, a0 = 2.2, b0 = 0.1))
cat(sprintf('{{"seconds": %f, "iterations": {BURN + SWEEPS}}}', time[["elapsed"]]))
"""


def _panel(folder: Path) -> Path:
    rng = np.random.default_rng(0)
    noise = np.sqrt(1 - (LOADINGS**2).sum(axis=1)) * rng.standard_normal((DATES, len(LOADINGS)))
    values = rng.standard_normal((DATES, 2)) @ LOADINGS.T + noise
    dates = pd.date_range("1975-01", periods=DATES, freq="MS", name="date")
    path = folder / "panel.csv"
    pd.DataFrame(values, dates, [f"S{i + 1}" for i in range(len(LOADINGS))]).to_csv(path)
    return path


def _peer(panel: Path) -> Timing | None:
    if not shutil.which("Rscript"):
        print("MCMCpack is skipped: R is not installed (no Rscript on the PATH).")
        return None
    if subprocess.run(["Rscript", "-e", "library(MCMCpack)"], capture_output=True).returncode:
        print("MCMCpack is skipped: R cannot load that package.")
        return None
    script = panel.with_name("peer.R")
    script.write_text(PEER, "utf-8")
    return measure(f"MCMCfactanal, thin {THIN}", "Rscript", script, panel)


def run(data: str, folder: Path) -> None:
    """Our time includes the summaries and the diagnostics; the peer's does not."""
    panel = _panel(folder)
    model = ("model.estimator=bfa", "model.factors=2", "model.chains=1", f"model.burn={BURN}")
    ours = []
    for thin in (THIN, 1):
        schedule = (f"model.draws={SWEEPS // thin}", f"model.thin={thin}", "threads=1")
        ours.append(dsfa_fit(f"bfa, thin {thin}", panel, *model, *schedule, repeats=1))
    rival = _peer(panel)
    show("Gibbs sweeps, 144 x 6, 2 factors, one chain", [rival, *ours] if rival else ours)
    for timing in ours:
        speed = f"{timing.name}: {1 / timing.per_iteration:,.0f} sweeps a second"
        ratio = rival and f", {rival.per_iteration / timing.per_iteration:.1f} times MCMCpack's"
        print(speed + (ratio or ""))
