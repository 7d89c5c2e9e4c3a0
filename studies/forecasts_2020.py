"""Forecasts made during the rebound of 2020, and since 2022, with extreme values treated in three ways."""

import numpy as np
import pandas as pd

from dsfa_cli.evaluation.forecast_scores import calibration
from dsfa_cli.runs.run import Run
from studies.common import Study

ORIGINS = {"2020-04 to 2021-05": ("2020-04", "2021-05"), "from 2022": ("2022", "2100")}


def run(study: Study) -> None:
    tables = {}
    for outliers in ("auto", "10", "null"):
        flags = (*study.fred("md", "2026-03"), "--set", f"data.outliers={outliers}", "--quiet")
        study.dsfa("compare", study.config, "-o", study.output / outliers, *flags)
        table = Run(study.output / outliers).table("backtest").dropna(subset="actual")
        inside = np.abs(calibration(table) - 0.5) <= 0.45
        tables[outliers] = table.assign(
            square=(table["actual"] - table["mean"]) ** 2, inside=inside
        )

    def part(outliers: str, model: str, span: tuple[str, str]) -> pd.DataFrame:
        own = tables[outliers]
        return own[(own["model"] == model) & own["origin"].between(*span)]

    rows = {}
    for name, span in ORIGINS.items():
        screened = part("10", "ar", span).groupby(["series", "horizon"])["square"].mean()
        for outliers in tables:
            own = part(outliers, "dsfa", span)
            ratios = np.sqrt(own.groupby(["series", "horizon"])["square"].mean() / screened)
            rows[name, f"outliers: {outliers}"] = {
                "ratio": np.exp(np.log(ratios).mean()),
                "worst": ratios.max(),
                "coverage": own["inside"].mean(),
            }
    study.table("ratios", pd.DataFrame(rows).T)
