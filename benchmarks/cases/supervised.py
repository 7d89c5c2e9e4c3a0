"""Whole supervised fits on FRED-MD with its gaps, their validation included."""

from pathlib import Path

from benchmarks.measure import WINDOW, dsfa_fit, show

CASES = {
    "pcr, auto": ("estimator=pcr",),
    "pls, auto": ("estimator=pls",),
    "factor-regression, 5 factors": ("estimator=factor-regression", "factors=5"),
}


def run(data: str, folder: Path) -> None:
    """The iterations are those of the last EM alone, so only the whole times compare."""
    timings = [
        dsfa_fit(
            name, data, WINDOW, *(f"model.{s}" for s in (*settings, "target=INDPRO")), repeats=1
        )
        for name, settings in CASES.items()
    ]
    show("INDPRO on the rest of FRED-MD", timings)
