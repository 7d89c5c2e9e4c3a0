"""Sweeps of the sparse dynamic factor model beside EM iterations of statsmodels."""

from pathlib import Path

from benchmarks.measure import WINDOW, dsfa_fit, show, statsmodels_iteration

SHORT_CHAIN = ("model.chains=1", "model.burn=100", "model.draws=200", "model.thin=2")


def compare(name: str, data: str, folder: Path, *settings: str) -> None:
    """Our time includes the start, the summaries and the diagnostics."""
    model = (f"model.estimator={name}", *settings, *SHORT_CHAIN)
    ours, peer = (
        dsfa_fit(name, data, WINDOW, *model, repeats=1),
        statsmodels_iteration(data, folder),
    )
    show(f"{name} on FRED-MD, 8 factors, VAR(2), AR(2) noise", [peer, ours])
    print(f"{peer.per_iteration / ours.per_iteration:.0f} sweeps take as long as one EM iteration")


def run(data: str, folder: Path) -> None:
    compare("sparse-dfm", data, folder, "model.factors=8")
