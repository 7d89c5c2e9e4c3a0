"""Which figures a run gets, with their titles and captions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dsfa_cli.errors import InputError
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.report import loading_plots, path_plots
from dsfa_cli.report.drawing import Plot
from dsfa_cli.report.recessions import is_fred
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.scoring import Aligned

# Calm, crisis and recovery: the dates of Ročková's snapshots of FRED-MD.
CRISIS_DATES = ("2003-12", "2008-10", "2015-12")
MOST_DATES = 6


def snapshot_dates(run: Run, wanted: Sequence[str], count: int = 3) -> list[int]:
    """The positions of the dates asked for. A longer period stands for its last date."""
    labels = date_labels(run.dates)
    if len(wanted) > MOST_DATES:
        raise InputError(
            f"--date is given {len(wanted)} times.", f"At most {MOST_DATES} maps fit side by side."
        )
    positions = [run.position_of(text) for text in wanted]
    if run.loadings.constant:
        return [0]
    if not wanted and is_fred(run) and set(CRISIS_DATES) <= set(labels):
        return [labels.index(date) for date in CRISIS_DATES]
    return positions or [int(t) for t in (np.arange(count) + 0.5) * len(labels) / count]


def truth_plots(run: Run, aligned: Aligned, wanted: Sequence[str]) -> list[Plot]:
    if not aligned.shape.true_factors + aligned.shape.found_factors:
        return []
    return [
        Plot(
            "truth",
            "The truth beside the estimate",
            "Rows are series and columns are factors, in the data's units. White is exactly zero.",
            partial(loading_plots.truth_maps, run, aligned, snapshot_dates(run, wanted, 4)),
        ),
        Plot(
            "truth-over-time",
            "Errors over time",
            "A factor is active while one of its loadings is above 0.1.",
            partial(loading_plots.truth_over_time, run, aligned),
        ),
    ]


def factor_figures(run: Run) -> list[Plot]:
    caption = (
        "With 90% bands. A line stops while its factor is off. A dark line is a fast factor's moving "
        "average. Where values run off the scale, the furthest is written in orange."
    )
    return [Plot("factors", "The factors", caption, partial(path_plots.factor_paths, run))] * (
        len(run.summary) > 0
    )


def timeline_figures(run: Run) -> list[Plot]:
    if run.loadings.constant or run.targets or not len(run.summary):
        return []
    caption = (
        "How many series load on it by more than 0.1 of their standard deviation. White is none."
    )
    return [
        Plot("timeline", "When each factor is alive", caption, partial(loading_plots.timeline, run))
    ]


def loading_figures(run: Run, wanted: Sequence[str]) -> list[Plot]:
    dates = snapshot_dates(run, wanted)
    if not len(run.summary):
        return []
    maps = Plot(
        "loadings",
        "Loadings" if run.loadings.constant else "Snapshots of the loadings",
        "Rows are series, by category, and columns are factors. White is exactly zero."
        + " The narrower factors are left out." * (len(run.broad) < len(run.summary)),
        partial(loading_plots.loading_maps, run, dates),
    )
    connectivity = Plot(
        "connectivity",
        "Connectivity: active factors per series",
        "Loadings above 0.1 of the series' standard deviation. More means a more entangled panel."
        + " Recessions are shaded." * is_fred(run),
        partial(loading_plots.connectivity, run),
    )
    return [maps] if run.loadings.constant or run.targets else [maps, connectivity]


def variance_figures(run: Run) -> list[Plot]:
    title = "Idiosyncratic variances"
    if run.table("variances")["date"].isna().all():
        return [
            Plot("variances", title, "Constant over time.", partial(path_plots.noise_shares, run))
        ]
    plots = [
        Plot(
            "variances",
            title,
            "What the factors leave, against each series' usual level.",
            partial(path_plots.variance_map, run),
        )
    ]
    if housing := [name for name in path_plots.HOUSING if name in run.about.index]:
        draw = partial(path_plots.variance_paths, run, housing)
        plots.append(
            Plot(
                "housing-variances",
                "Idiosyncratic variance of housing starts",
                "In the units of the fit.",
                draw,
            )
        )
    return plots
