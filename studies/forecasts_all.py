"""Forecasts of every series of FRED-MD."""

import json

from dsfa_cli.runs.run import Run
from studies.common import Study


def run(study: Study) -> None:
    flags = study.fred("md", "2026-03")
    panel = study.output / "panel.csv"
    study.dsfa("transform", "--quiet", "-o", panel, *flags)
    targets = panel.read_text("utf-8").partition("\n")[0].split(",")[1:]
    study.dsfa(
        "compare",
        study.config,
        "-o",
        study.output / "scores",
        "--quiet",
        *flags,
        "--set",
        f"evaluation.targets={json.dumps(targets)}",
    )
    scores = Run(study.output / "scores").table("rmse")
    study.table(
        "overall",
        scores[scores["segment"] == "all"].pivot(index="model", columns="metric", values="value"),
    )
