"""Our adjustment of retail sales beside the Census Bureau's, and forecasts of seasonal series."""

import json
import warnings

import numpy as np
import pandas as pd

import dsfa_cli
from dsfa_cli.runs.run import Run
from dsfa_cli.simulation.registry import scenario_class, simulate
from studies.common import Study

CODES = {"data": {"tcodes": {"default": 5}}}
SIMULATED = {"moving seasons": {}, "fixed seasons": {"season_persistence": 1.0}}


def _backtest(
    study: Study, name: str, frame: pd.DataFrame, targets: list[str], *flags: str
) -> pd.Series:
    """Ratios are to the autoregression with a dummy for each month."""
    study.output.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path := study.output / f"{name}.csv")
    flags += ("--data", str(path), "--set", f"evaluation.targets={json.dumps(targets)}")
    study.dsfa("compare", study.config, "-o", study.output / name, "--quiet", *flags)
    scores = Run(study.output / name).table("rmse").query("segment.str.contains(' h=')")
    scores = scores.assign(horizon=scores["segment"].str.rpartition("=")[2].astype(int))
    table = scores.pivot_table("value", ["horizon", "segment"], ["metric", "model"])
    ratios = np.log(table["rmse", "dsfa"] / table["rmse", "seasonal-ar"]).groupby("horizon")
    found = {
        "ratio": np.exp(ratios.mean()),
        "coverage": table["coverage", "dsfa"].groupby("horizon").mean(),
    }
    return pd.concat(found)


def run(study: Study) -> None:
    warnings.simplefilter("ignore", dsfa_cli.DsfaWarning)
    raw, official = (
        pd.read_csv(
            study.data(f"seasonal/retail-{name}.csv"), index_col=0, parse_dates=True
        ).dropna(axis=1)
        for name in ("unadjusted", "adjusted")
    )
    raw = raw[raw.columns.intersection(official.columns)]
    rows = {}
    for name, own in {"to 2019": raw[:"2019"], "to 2024": raw}.items():
        ours = dsfa_cli.transform(own, CODES, adjusted=True)
        alike = ours[:"2019"].corrwith(np.log(official[raw.columns]).diff())
        factors = dsfa_cli.fit(own, CODES).factors.pivot(
            index="date", columns="factor", values="value"
        )
        by_month = factors.groupby(factors.index.month).transform("mean")
        rows[name] = {
            "median correlation before 2020": alike.median(),
            "least": alike.min(),
            "most of a factor that months explain": (by_month.var() / factors.var()).max(),
        }
    study.table("adjustment", pd.DataFrame(rows).T)
    found = {"retail": _backtest(study, "retail", raw, list(raw))}
    for name, design in SIMULATED.items():
        frame = simulate(
            scenario_class("unadjusted")(scenario="unadjusted", **design), 0
        ).panel.frame()
        levels = np.exp(frame.cumsum() / 100)
        found[name] = _backtest(study, name.replace(" ", "-"), levels, list(frame)[::3])
    study.table("forecasts", pd.DataFrame(found).T)
