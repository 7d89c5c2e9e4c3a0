"""The factor-augmented AR beside the ratios in Goulet Coulombe, Leroux, Stevanovic and Surprenant,
"How is Machine Learning Useful for Macroeconomic Forecasting?"."""

import pandas as pd

from dsfa_cli.runs.run import Run
from studies.common import Study

PUBLISHED = {
    "INDPRO": (0.946, 0.991, 1.004),
    "UNRATE": (0.937, 0.893, 0.939),
    "CPIAUCSL": (0.960, 0.973, 0.895),
}


def run(study: Study) -> None:
    study.dsfa("compare", study.config, "-o", study.output, "--quiet", *study.fred("md", "2019-09"))
    scores = (
        Run(study.output).table("rmse").query("model == 'factor-ar' and metric == 'rmse_ratio'")
    )
    published = {
        f"{series} h={horizon}": ratio
        for series, ratios in PUBLISHED.items()
        for horizon, ratio in zip((1, 3, 12), ratios, strict=True)
    }
    table = pd.DataFrame({"published": published}).join(
        scores.set_index("segment")[["value", "se"]]
    )
    study.table("ratios", table.rename(columns={"value": "ours"}).eval("gap = ours - published"))
