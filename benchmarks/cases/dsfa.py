"""The main job beside statsmodels."""

from pathlib import Path

from benchmarks.measure import WINDOW, dsfa_fit, peer, show, transformed


def run(data: str, folder: Path) -> None:
    rival = peer("statsmodels, 8 factors", "statsmodels", transformed(data, folder), "0", "500")
    ours = [
        dsfa_fit("dsfa, up to 30 factors, one thread", data, WINDOW, "threads=1"),
        dsfa_fit("dsfa, up to 30 factors, all cores", data, WINDOW),
    ]
    show("FRED-MD from 1960", [rival, *ours])
    for timing in ours:
        print(
            f"{timing.name}: {rival.seconds / timing.seconds:.1f} times faster in the fit, "
            f"{rival.wall / timing.wall:.1f} for the whole process"
        )
