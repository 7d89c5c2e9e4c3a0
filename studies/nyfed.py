"""GDP for 2016Q4 on two of the New York Fed's vintages, with parameters from an earlier one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import dsfa_cli
from dsfa_cli.forecasting.choice import forecaster
from dsfa_cli.forecasting.growth import Coding
from dsfa_cli.runs.run import Run
from dsfa_cli.workflows.outlook import basis_of
from studies.common import Study

THEIRS = {"2016-11-30": 2.805, "2016-12-23": 2.414}
# Iterations after which EM is also stopped, to show what it passes on its way.
STOPS = 30, 5


def run(study: Study) -> None:
    folder = study.data("nowcast/nyfed").resolve()
    data = {"metadata": str(folder / "spec.csv")}
    flags = [
        part for key, value in data.items() for part in ("--set", f"data.{key}={json.dumps(value)}")
    ]
    rows = {"New York Fed": THEIRS}
    for limit in (None, *STOPS):
        stop = ("--set", f"model.max_iterations={limit}") if limit else ()
        fit = study.fit(f"fit{limit or ''}", "--data", folder / "2016-06-29.csv", *flags, *stop)
        rows[f"dfm stopped after {limit}" if limit else "dfm"] = {
            **{vintage: _nowcast(fit, folder / f"{vintage}.csv", data) for vintage in THEIRS},
            "log likelihood": fit.manifest["details"]["log_likelihood"],
        }
    study.table("2016Q4", pd.DataFrame(rows).T)


def _nowcast(fit: Run, vintage: Path, data: dict) -> float:
    j = fit.about.index.get_loc("GDPC1")
    engine = forecaster(fit.dynamics, basis_of(fit), np.array([j]), 3)
    panel = dsfa_cli.transform(vintage, {"data": data | {"start": "2000-01"}})
    months = pd.date_range("2000-01", "2016-12", freq="MS")
    values = Coding.of(fit.panel).values(panel[fit.about.index].reindex(months).to_numpy())
    about = fit.about.iloc[j]
    growth = engine.predict(values).mean[-4, 0] * about["scale"] + about["center"]
    return 100 * np.expm1(4 * growth)
