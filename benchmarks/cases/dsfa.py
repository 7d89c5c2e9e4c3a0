"""The main job beside statsmodels; a warm refit and a first run beside an ordinary one."""

from pathlib import Path

import pandas as pd

from benchmarks.measure import (
    DSFA,
    WINDOW,
    Timing,
    dsfa_fit,
    measure,
    middle,
    peer,
    show,
    transformed,
)

ROUNDS = 5


def run(data: str, folder: Path) -> None:
    """The contenders take turns, since a shared machine's speed changes from minute to minute."""
    panel = transformed(data, folder)
    months = pd.read_parquet(panel)["date"]

    def fit(output: str, *more: str, **variables: str) -> Timing:
        command = (*DSFA, "fit", "--data", data, "--set", WINDOW, "--json", "-o", folder / output)
        return measure(output, *command, *more, **variables)

    def warm(start: str) -> tuple[str, ...]:
        return "--warm-start", str(folder / start)

    earlier, last_month = (("--set", f"data.end={months.iloc[-n]:%Y-%m}") for n in (3, 2))
    fit("older", *earlier)
    fit("cold", *last_month)
    fit("warm", *last_month, *warm("older"))

    def one_round(n: int) -> list[Timing]:
        return [
            dsfa_fit("dsfa, up to 30 factors, one thread", data, WINDOW, "threads=1", repeats=1),
            dsfa_fit("dsfa, up to 30 factors, all cores", data, WINDOW, repeats=1),
            *(
                dsfa_fit(f"a refit from a {start} fit", data, WINDOW, repeats=1, flags=warm(start))
                for start in ("cold", "warm")
            ),
            fit("a first run, which compiles", NUMBA_CACHE_DIR=str(folder / f"new{n}")),
        ]

    rounds = [one_round(n) for n in range(ROUNDS // 2)]
    rival = peer("statsmodels, 8 factors", "statsmodels", panel, "0", "500")
    rounds += [one_round(n) for n in range(ROUNDS // 2, ROUNDS)]
    alike = peer("the same with AR(1) noise, 3 iterations", "statsmodels", panel, "1", "3")
    alone, usual, *refits, first = map(middle, zip(*rounds, strict=True))

    show("FRED-MD from 1960", [rival, alike, alone, usual, *refits, first])
    for timing in (alone, usual):
        print(
            f"{timing.name}: {rival.seconds / timing.seconds:.1f} times faster in the fit, "
            f"{rival.wall / timing.wall:.1f} for the whole process"
        )
    for refit in refits:
        print(
            f"{refit.name}: {refit.seconds / usual.seconds:.2f} of a cold fit, "
            f"{refit.wall / usual.wall:.2f} as a whole process"
        )
    print(
        f"One iteration of statsmodels with AR(1) noise: {alike.per_iteration / usual.wall:.2f} "
        f"of dsfa's whole process\n"
        f"A first run: {first.wall / usual.wall:.1f} times a later one"
    )
