"""Quarterly series other than GDP, on revised data."""

import json

import yaml

from studies.common import Study


def run(study: Study) -> None:
    targets = yaml.safe_load(study.config.read_text("utf-8"))["evaluation"]["targets"]
    source = {"source": str(study.data("fred/fred-qd-2026-02.csv").resolve()), "series": targets}
    flags = (*study.fred("md", "2026-03"), "--set", f"data.add={json.dumps([source])}")
    study.dsfa("compare", study.config, "-o", study.output, *flags)
