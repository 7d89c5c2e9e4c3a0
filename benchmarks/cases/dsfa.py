"""The main job beside statsmodels; a warm refit and a first run beside an ordinary one."""

from pathlib import Path

import pandas as pd

from benchmarks.measure import DSFA, WINDOW, dsfa_fit, measure, peer, show, transformed


def run(data: str, folder: Path) -> None:
    panel = transformed(data, folder)
    rival = peer("statsmodels, 8 factors", "statsmodels", panel, "0", "500")
    alike = peer("the same with AR(1) noise, 3 iterations", "statsmodels", panel, "1", "3")
    alone = dsfa_fit("dsfa, up to 30 factors, one thread", data, WINDOW, "threads=1")
    usual = dsfa_fit("dsfa, up to 30 factors, all cores", data, WINDOW)

    command = (*DSFA, "fit", "--data", data, "--set", WINDOW, "--json", "-o", folder / "earlier")
    first = measure("a first run, which compiles", *command, NUMBA_CACHE_DIR=str(folder / "new"))
    month_before = pd.read_parquet(panel)["date"].iloc[-2]
    measure("the month before", *command, "--set", f"data.end={month_before:%Y-%m}")
    warm = dsfa_fit("a warm refit", data, WINDOW, flags=("--warm-start", str(folder / "earlier")))

    show("FRED-MD from 1960", [rival, alike, alone, usual, warm, first])
    for timing in (alone, usual):
        print(
            f"{timing.name}: {rival.seconds / timing.seconds:.1f} times faster in the fit, "
            f"{rival.wall / timing.wall:.1f} for the whole process"
        )
    print(
        f"One iteration of statsmodels with AR(1) noise: {alike.per_iteration / usual.wall:.2f} "
        f"of dsfa's whole process\n"
        f"A warm refit: {warm.seconds / usual.seconds:.2f} of a cold fit, "
        f"{warm.wall / usual.wall:.2f} as a whole process\n"
        f"A first run: {first.wall / usual.wall:.1f} times a later one"
    )
