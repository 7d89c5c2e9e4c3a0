"""Sweeps of the factor-augmented VAR beside EM iterations of statsmodels."""

from pathlib import Path

from benchmarks.cases.sparse_dfm import compare


def run(data: str, folder: Path) -> None:
    compare("favar", data, folder, "model.factors=7", "model.observed=FEDFUNDS")
