"""EM iterations on the New York Fed's small panel with its blocks, where the lead is least."""

import os
import subprocess
from pathlib import Path

from benchmarks.measure import DSFA, dsfa_fit, peer, show

CONFIG = Path(__file__).parents[2] / "configs" / "studies" / "nyfed.yaml"


def run(data: str, folder: Path) -> None:
    files = Path(os.environ.get("DSFA_TEST_DATA", ""), "nowcast", "nyfed").resolve()
    vintage, spec, panel = files / "2016-06-29.csv", files / "spec.csv", folder / "panel.parquet"
    if not spec.exists():
        print(f"nyfed needs {spec}: set DSFA_TEST_DATA.")
        return
    metadata = f"data.metadata={spec}"
    command = (*DSFA, "transform", CONFIG, "--data", vintage, "--set", metadata, "-o", panel)
    subprocess.run(command, check=True, capture_output=True)
    ours = dsfa_fit("dfm", vintage, metadata, "model.max_iterations=40", flags=(str(CONFIG),))
    rival = peer("statsmodels", "statsmodels", panel, "1", "20", spec)
    show("EM iterations on the New York Fed's 25 series, four blocks, AR(1) noise", [rival, ours])
    print(f"dfm is {rival.per_iteration / ours.per_iteration:.1f} times faster than statsmodels")
