"""GDP from each month's vintage, against its first release, by period."""

import json

import numpy as np

from dsfa_cli.evaluation.forecast_scores import calibration
from dsfa_cli.runs.run import Run
from studies.common import Study

PERIODS = {"2000-19": (2000, 2019), "2020-21": (2020, 2021), "2022-25": (2022, 2025)}


def run(study: Study) -> None:
    gdp, survey = (
        str(study.data(f"nowcast/{name}.csv").resolve()) for name in ("gdp-vintages", "spf-median")
    )
    study.import_vintages("md")
    source = {"source": gdp, "layout": "vintages", "series": ["GDPC1"], "tcodes": {"GDPC1": 5}}
    flags = ("--set", f"data.add={json.dumps([source])}", "--set", f"evaluation.survey={survey}")
    study.dsfa("compare", study.config, "-o", study.output / "scores", "--quiet", *flags)
    table = Run(study.output / "scores").table("nowcast_backtest").dropna(subset="actual")
    table = table.assign(
        square=(table["actual"] - table["mean"]) ** 2,
        inside=np.abs(calibration(table) - 0.5) <= 0.45,
    )
    for name, years in PERIODS.items():
        own = table[table["date"].dt.year.between(*years)]
        study.table(f"rmse-{name}", np.sqrt(own.pivot_table("square", "model", "moment")))
        study.table(
            f"coverage-{name}", own.dropna(subset="sd").pivot_table("inside", "model", "moment")
        )
