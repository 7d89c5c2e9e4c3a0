"""How often 90% bands for levels hold the outcome, after half the series end six months early.

The panel is in levels. Its changes have two AR(1) factors, and AR(1) noise with coefficients from 0.4 to 0.8.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from joblib import Parallel, delayed

import dsfa_cli
from dsfa_cli.estimators.registry import settings_class
from dsfa_cli.simulation.base import autoregression
from dsfa_cli.workflows.forecast import forecast_table
from studies.common import Study

SERIES, DATES, EDGE, AHEAD, REPLICATIONS = 40, 300, 6, 6, 16
# Enough for a mean and a spread.
SHORT_CHAIN = {"chains": 1, "burn": 200, "draws": 200, "thin": 1}


def coverage(estimator: str, seed: int, settings: dict) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    blocks = np.arange(SERIES) // 2 % 2
    factors = autoregression(rng, DATES + AHEAD, np.array([0.6, 0.3]))
    noise = autoregression(rng, DATES + AHEAD, rng.uniform(0.4, 0.8, SERIES))
    names, dates = (
        [f"S{j + 1}" for j in range(SERIES)],
        pd.date_range("1990", periods=DATES + AHEAD, freq="MS"),
    )
    levels = pd.DataFrame(
        (factors[:, blocks] * rng.uniform(0.5, 1, SERIES) + noise).cumsum(axis=0), dates, names
    )
    seen = levels[:DATES].copy()
    seen.iloc[-EDGE:, ::2] = np.nan
    about = {
        "series": names,
        "block": blocks,
        "lon": 5 * blocks + rng.uniform(0, 4, SERIES),
        "lat": rng.uniform(45, 50, SERIES),
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        pd.DataFrame(about).to_csv(Path(folder, "about.csv"), index=False)
        data = {"tcodes": {"default": 2}, "metadata": str(Path(folder, "about.csv"))}
        result = dsfa_cli.fit(seen, {"data": data, "threads": 1}, estimator=estimator, **settings)
        table = forecast_table(result._run, AHEAD)
    table = table[table["series"].isin(names[::2])]
    actual = levels.stack()[pd.MultiIndex.from_frame(table[["date", "series"]])].to_numpy()
    inside = (table["level_q05"] <= actual) & (actual <= table["level_q95"])
    return {
        "edge": inside[table["horizon"] <= 0].mean(),
        "ahead": inside[table["horizon"] > 0].mean(),
    }


def run(study: Study) -> None:
    rows = {}
    for name, settings in yaml.safe_load(study.config.read_text("utf-8"))["models"].items():
        del settings["estimator"]
        if settings_class(name).dynamics_type is not None:
            settings |= SHORT_CHAIN if "chains" in settings_class(name).model_fields else {}
            rows[name] = pd.DataFrame(
                Parallel(-1)(
                    delayed(coverage)(name, seed, settings) for seed in range(REPLICATIONS)
                )
            ).mean()
    study.table("coverage", pd.DataFrame(rows).T)
