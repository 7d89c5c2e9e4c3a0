"""Forecasts from each month's vintage, for 2000 to 2019 and for 2022 to 2025."""

from studies.common import Study

PERIODS = {
    "2000-2019": ("1999-08..2020-02", 2000, 2019),
    "2022-2025": ("2021-01..2026-03", 2022, 2025),
}


def run(study: Study) -> None:
    survey = study.data("nowcast/spf-median.csv").resolve()
    study.import_vintages("md")
    for name, (vintages, first, last) in PERIODS.items():
        settings = {"vintages": vintages, "start": first, "end": last, "survey": survey}
        flags = [
            part
            for key, value in settings.items()
            for part in ("--set", f"evaluation.{key}={value}")
        ]
        study.dsfa("compare", study.config, "-o", study.output / name, *flags)
        study.dsfa("report", study.output / name)
