"""GDP for 2016Q4 on two of the New York Fed's vintages, with parameters from an earlier one."""

import json

import numpy as np
import pandas as pd

import dsfa_cli
from dsfa_cli.forecasting.choice import forecaster
from dsfa_cli.workflows.outlook import basis_of, centred
from studies.common import Study

THEIRS = {"2016-11-30": 2.805, "2016-12-23": 2.414}
CODES = {"lin": 1, "chg": 2, "pch": 5, "pca": 5}


def run(study: Study) -> None:
    folder = study.data("nowcast/nyfed").resolve()
    spec = pd.read_csv(folder / "spec.csv", index_col="SeriesID").query("Model == 1")
    data = {
        "series": list(spec.index),
        "tcodes": spec["Transformation"].map(CODES).to_dict(),
        "metadata": str(folder / "spec.csv"),
    }
    flags = [
        part for key, value in data.items() for part in ("--set", f"data.{key}={json.dumps(value)}")
    ]
    fit = study.fit("fit", "--data", folder / "2016-06-29.csv", *flags)
    j, rows = fit.about.index.get_loc("GDPC1"), {}
    engine = forecaster(fit.dynamics, basis_of(fit), np.array([j]), 3)
    for vintage, theirs in THEIRS.items():
        panel = dsfa_cli.transform(folder / f"{vintage}.csv", {"data": data | {"start": "2000-01"}})
        values = centred(
            fit,
            panel[fit.about.index]
            .reindex(pd.date_range("2000-01", "2016-12", freq="MS"))
            .to_numpy(),
        )
        growth = (
            engine.predict(values).mean[-4, 0] * fit.about["scale"].iloc[j]
            + fit.about["center"].iloc[j]
        )
        rows[vintage] = {"dfm": 100 * np.expm1(4 * growth), "New York Fed": theirs}
    study.table("2016Q4", pd.DataFrame(rows).T)
