"""The pervasive factors, the breaks, the joint test and stability on designs and on FRED-MD.

The package fmbqml runs beside the breaks, if it is installed.
"""

import importlib.util
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import dsfa_cli
from dsfa_cli.evaluation.placebo import phase_turned, shuffled
from dsfa_cli.findings.eras import panel_breaks
from dsfa_cli.findings.filled import Filled
from dsfa_cli.findings.pervasive import pervasive_factors
from dsfa_cli.numerics.alignment import correlation
from dsfa_cli.runs.run import Run
from dsfa_cli.simulation.registry import scenario_class, simulate
from studies.common import Study

DENSE = {"design": "dense", "factors": 3}
DESIGNS = {
    "loadings shift": DENSE | {"panel_break": "loadings"},
    "a factor begins": DENSE | {"panel_break": "factors"},
    "volatility halves": {"panel_break": "volatility"},
    "blocks": {},
    "dense": DENSE,
    "neighbours": {"neighbours": 0.5},
    "sums": {"sums": 10},
    "crash": {"scenario": "unadjusted", "seasonal": 0.0, "crash": 25.0},
    "rough": {"scenario": "rough"},
    "noise": {"scenario": "rough", "factors": 0},
}
MOVING = {"market": {"design": "market"}, "AR(0.95)": {"persistence": 0.95}, "sums": {"sums": 10}}
SEEDS, NEAR, MOVES, CEILINGS = 20, 12, 10, (20, 30, 45, 70)
# Seeds for what is slow: the peer, the placebos and the refits.
FEW = 5
PLAIN = {"data": {"tcodes": {"default": 1}}, "threads": 1}


def _simulated(design: dict, seed: int):
    design = {"scenario": "economy"} | design
    return simulate(scenario_class(design["scenario"])(**design), seed)


def _peer(values: np.ndarray) -> tuple[list[int], list[str], float]:
    from fmbqml import MultiBreakQML

    start = time.perf_counter()
    with threadpool_limits(1):
        model = MultiBreakQML((values - values.mean(0)) / values.std(0), factor_criterion="IC2")
        try:
            model.estimate_breaks_jointly(min_break=0, classify=True, verbose=False)
        except ValueError as error:  # It refuses a panel with no factor.
            if "factors is zero" not in str(error):
                raise
            return [], [], time.perf_counter() - start
    return model.get_breakpoints(), model.get_break_types(), time.perf_counter() - start


def _ours(values: np.ndarray) -> tuple[pd.DataFrame, int, float]:
    """The whole fit, and the time of the count and the breaks alone."""
    dates = pd.date_range("1960-01-01", periods=len(values), freq="MS")
    result = dsfa_cli.fit(pd.DataFrame(values, dates).add_prefix("s"), PLAIN)
    start = time.perf_counter()
    with threadpool_limits(1):
        filled = Filled.of(values, np.zeros(values.shape), np.ones(values.shape))
        panel_breaks(filled, pervasive_factors(filled).loadings)
    breaks = result.breaks.assign(row=lambda own: dates.get_indexer(own["date"]))
    return breaks, len(result.pervasive), time.perf_counter() - start


def _scores(
    values: np.ndarray, count: int | None, kind: str | None, peer: bool
) -> dict[str, float]:
    breaks, found, seconds = _ours(values)

    def right(rows) -> bool:
        return len(rows) == 1 and abs(rows[0] - len(values) // 2) <= NEAR

    scores = {
        "count right": np.nan if kind or count is None else found == count,
        "any break": len(breaks) > 0,
        "not volatility": (breaks["kind"] != "volatility").any(),
        "one, right": right(breaks["row"]) and breaks["kind"][0] == kind,
        "seconds": seconds,
    }
    if peer and importlib.util.find_spec("fmbqml"):
        rows, types, seconds = _peer(values)
        scores |= {
            "fmbqml: any": len(rows) > 0,
            "fmbqml: one, dated": right(rows),
            "fmbqml: singular": any("Singular" in own for own in types),
            "fmbqml: seconds": seconds,
        }
    return scores


def designs(study: Study) -> None:
    rows = {}
    for name, design in DESIGNS.items():
        drawn = (_simulated(design, seed) for seed in range(SEEDS))
        scores = [
            _scores(own.panel.values, own.truth.factor_count, design.get("panel_break"), n < FEW)
            for n, own in enumerate(drawn)
        ]
        rows[name] = pd.DataFrame(scores, dtype=float).mean()
        print(name, rows[name].round(2).to_dict(), flush=True)
    study.table("designs", pd.DataFrame(rows).T)


def _moves(design: dict, seed: int) -> dict[str, int]:
    simulation = _simulated(design | {"moves": MOVES}, seed)
    loadings, panel = simulation.truth.loadings, simulation.panel
    moved = np.unique(loadings.series[np.ptp(loadings.value, axis=1) > 0])
    planted = panel.about.index[moved[moved < len(panel.about) - design.get("sums", 0)]]
    named = dsfa_cli.fit(panel.frame(), PLAIN).changes["series"]
    return {
        "found": planted.isin(named).sum(),
        "told": len(named),
        "false": (~named.isin(panel.about.index[moved])).sum(),
    }


def joint(study: Study) -> None:
    rows = {}
    for name, design in MOVING.items():
        total = pd.DataFrame([_moves(design, seed) for seed in range(SEEDS)]).sum()
        rows[name] = {
            "found": total["found"] / (MOVES * SEEDS),
            "false": total["false"] / total["told"],
        }
    study.table("joint", pd.DataFrame(rows).T)


def _fred(study: Study, name: str, *settings: str) -> Run:
    flags = [word for own in settings for word in ("--set", own)]
    return study.fit(name, *study.fred("md", "2026-03"), *flags)


def ceilings(study: Study) -> None:
    runs = {n: _fred(study, f"ceiling-{n}", f"model.factors={n}") for n in CEILINGS}
    paths = {n: run.whole.paths().clip(-4, 4).to_numpy() for n, run in runs.items()}
    rows = {
        n: {
            "fine": len(run.summary),
            "pervasive": paths[n].shape[1],
            "least correlation": np.abs(correlation(paths[30], paths[n])).max(axis=1).min(),
            "breaks": ", ".join(run.whole.panel_breaks["date"].dt.strftime("%Y-%m")),
        }
        for n, run in runs.items()
    }
    study.table("ceilings", pd.DataFrame(rows).T)


def placebos(study: Study) -> None:
    panel = _fred(study, "to-2019", "data.end=2019").panel
    values = np.nan_to_num(panel.values[:, np.isnan(panel.values).mean(axis=0) <= 0.05])
    rows = {}
    for turn in (shuffled, phase_turned):
        copies = (turn(values, np.random.default_rng(seed)) for seed in range(FEW))
        scores = [_scores(own, None, None, True) for own in copies]
        rows[turn.__name__] = pd.DataFrame(scores, dtype=float).mean()
    study.table("placebos", pd.DataFrame(rows).T)
    if importlib.util.find_spec("fmbqml"):
        panel = _fred(study, "ceiling-30").panel
        at, types, seconds = _peer(np.nan_to_num(panel.ordinary))
        found = {"date": panel.dates[at], "type": types, "seconds": seconds}
        study.table("fmbqml", pd.DataFrame(found))


def stability(study: Study) -> None:
    planted = []
    for seed in range(FEW):
        simulation = _simulated({"scenario": "rough", "moves": 2 * MOVES}, seed)
        loadings, panel = simulation.truth.loadings, simulation.panel
        folder = dsfa_cli.fit(panel.frame(), PLAIN, output=study.output / "planted").path
        study.dsfa("changes", folder, "--check", "--quiet")
        moved = panel.about.index[loadings.series[np.ptp(loadings.value, axis=1) > 0]]
        planted.append((own := Run(folder).changes)["stability"][own["series"].isin(moved)])
    study.table("planted", pd.concat(planted).describe().to_frame())
    study.dsfa("changes", (folder := _fred(study, "ceiling-30").path), "--check", "--quiet")
    largest = Run(folder).changes.nlargest(20, "size")
    study.table("largest", largest[["kind", "series", "factor", "date", "size", "stability"]])


def run(study: Study) -> None:
    warnings.simplefilter("ignore", dsfa_cli.DsfaWarning)
    for part in (designs, joint, ceilings, placebos, stability):
        part(study)
