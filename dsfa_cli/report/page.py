"""One self-contained HTML page, and its figures as files."""

import base64
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
import yaml

from dsfa_cli.errors import InputError, counted, listing
from dsfa_cli.files import replacing
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.report import change_plots, opening, panel_plots, plots
from dsfa_cli.report.drawing import Plot, render
from dsfa_cli.report.forecast_plots import forecast_plots, news_plots
from dsfa_cli.report.nowcast_plots import nowcast_plots, nowcast_sentences
from dsfa_cli.report.panels import estimator_plots
from dsfa_cli.report.payload import explorer_data
from dsfa_cli.report.residuals import residual_plots, residuals_of
from dsfa_cli.runs import overview
from dsfa_cli.runs.events import events, headline, missed_lines
from dsfa_cli.runs.indexes import index_of
from dsfa_cli.runs.labels import describe_spells, headline_series, plain_names
from dsfa_cli.runs.quarters import quarterly_series
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.score_tables import score_tables
from dsfa_cli.runs.scoring import align_with_truth
from dsfa_cli.twin import shared_with_twin

MOST_EVENTS, MOST_MEMBERS, MOST_CARDS = 8, 8, 16
PRINT_DPI = 300
# The place of figures that are drawn here only as files.
BY_SCRIPT = "drawn by the script"


class Choices(NamedTuple):
    """What a reader asks of a report, beyond the run."""

    dates: Sequence[str] = ()
    series: Sequence[str] = ()
    truth: Run | None = None
    changes: dict[str, Any] | None = None  # as `dsfa diff` gives them, with a list of `news`
    nowcasts: Mapping[str, pd.DataFrame] = {}  # the tables of their history, by name


class Page(NamedTuple):
    run: Run
    template: str
    figures: dict[str, list[Plot]]  # by the place where the template shows them
    facts: dict[str, Any]

    def write(self, output: Path) -> None:
        if output.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"-o {output}: a report is a web page.", "End the name in .html.")
        manifest = self.run.manifest
        config = yaml.safe_dump(manifest["config"], sort_keys=False, allow_unicode=True)
        template = _templates(self._pictures()).get_template(self.template)
        text = template.render(
            run=self.run, manifest=manifest, config=config, figures=self.figures, **self.facts
        )
        with replacing(output) as draft:
            draft.write_text(text, encoding="utf-8")

    def _pictures(self) -> dict[Plot, str]:
        shown = [plot for place, own in self.figures.items() if place != BY_SCRIPT for plot in own]
        tasks = [partial(_picture, plot) for plot in shown]
        alone = self.run.manifest["config"].get("threads") == 1
        drawn = [task() for task in tasks] if alone else shared_with_twin(tasks)
        return dict(zip(shown, drawn, strict=True))

    def write_figures(self, folder: Path, file_format: str, notes: list[str]) -> list[Path]:
        paths = []
        missing = set()
        for plot in (plot for group in self.figures.values() for plot in group):
            paths.append(folder / f"{plot.name}.{file_format}")
            with replacing(paths[-1]) as draft:
                picture = render(plot, file_format, PRINT_DPI)
                draft.write_bytes(picture.content)
            missing |= set(picture.missing)
        if missing:
            notes.append(
                f"No installed font has {listing(sorted(missing))}, so the figures show boxes. "
                "Install one, such as Noto Sans CJK, or use --format svg."
            )
        return paths


def compose(run: Run, choices: Choices) -> Page:
    if run.manifest["kind"] == "comparison":
        from dsfa_cli.report.comparison_plots import comparison_plots  # It loads scipy.

        tables = score_tables(run.table("rmse"))
        return Page(run, "comparison.html", {"scores": comparison_plots(run)}, {"tables": tables})
    aligned = align_with_truth(run, choices.truth) if choices.truth else None
    series = choices.series or run.targets or headline_series(run.about)
    residuals = residuals_of(run) if run.manifest["kind"] == "fit" else None
    items = (choices.changes or {}).get("news", [])
    news = list(zip(items, news_plots(items), strict=True))
    quarterly = quarterly_series(run)
    standing = opening.standing(run)
    drawn = change_plots.drawn_changes(run)
    index = index_of(run) if run.manifest["kind"] == "fit" else None
    figures = {
        "opening": panel_plots.index_plots(run, index),
        "pervasive": panel_plots.pervasive_plots(run) + opening.standing_plots(standing),
        "eras": panel_plots.era_plots(run),
        "residuals": residual_plots(residuals),
        "truth": plots.truth_plots(run, aligned, choices.dates) if aligned else [],
        "timeline": plots.timeline_figures(run),
        "structure": plots.loading_figures(run, choices.dates)
        + estimator_plots(run)
        + plots.variance_figures(run),
        "nowcast": nowcast_plots(run, choices.nowcasts)
        + [plot for item, plot in news if item["series"] in quarterly],
        "forecasts": forecast_plots(run, series)
        + [plot for item, plot in news if item["series"] not in quarterly],
        BY_SCRIPT: plots.factor_figures(run) + change_plots.change_plots(run, drawn),
    }
    labels = date_labels(run.dates)
    told = events(run)
    facts = {
        "span": (labels[0], labels[-1]),
        "source": Path(run.manifest.get("input", {}).get("path", "simulation")).name,
        "factors": _factor_cards(run),
        "scores": aligned.scores().summary() if aligned else None,
        "events": told[:MOST_EVENTS],
        "folded_events": told[MOST_EVENTS : change_plots.MOST_EVENTS],
        "more_events": max(len(told) - change_plots.MOST_EVENTS, 0),
        "change_caption": change_plots.CAPTION,
        "standing": opening.standing_sentence(run, standing),
        "largest_changes": opening.largest_changes(run),
        "changes_headline": headline(run),
        "index": overview.index_sentence(run, index),
        "count": overview.count_sentence(run),
        "pervasive": [] if run.whole is None else run.whole.pervasive_summary.to_dict("records"),
        "sums": overview.sums_sentence(run),
        "breaks_headline": overview.breaks_headline(run),
        "break_dates": overview.break_dates(run),
        "breaks": overview.break_lines(run),
        "missed": missed_lines(run),
        "removed": len(run.table("outliers")) if run.has("outliers") else 0,
        "crises": describe_spells(run.crisis, labels) if run.crisis.any() else "",
        "adjusted": _adjusted(run),
        "leading": min(len(run.broad), MOST_CARDS),
        "changes": choices.changes,
        "nowcasts": nowcast_sentences(run, choices.nowcasts),
        "trust": _trust(run) | {"residuals": residuals},
        "first_series": series[0],
        "explorer": explorer_data(run, drawn),
    }
    return Page(run, "fit.html", figures, facts)


def _adjusted(run: Run) -> str:
    adjustment = run.panel.adjustment
    told = []
    for method in dict.fromkeys(own.method for own in adjustment.seasons.values()):
        count = sum(own.method == method for own in adjustment.seasons.values())
        told.append(f"the seasons of {counted(count, 'series')}, by {method}")
    if adjustment.rates:
        told.append(f"the sums over a year in {counted(len(adjustment.rates), 'series')}")
    return (
        f"The factors were found without {', and '.join(told)}. Fitted values and forecasts have them back."
        * bool(told)
    )


def _factor_cards(run: Run) -> list[dict[str, Any]]:
    """The summary's rows, broadest first, each with its strongest series and their mean loading while on."""
    loadings = run.loadings
    names = plain_names(run.about)
    typical = loadings.value.sum(axis=1) / np.count_nonzero(loadings.value, axis=1)
    strength = (loadings.value**2).mean(axis=1)
    cards = run.ranked.reset_index().to_dict("records")
    for k, card in zip(
        run.summary.index.get_indexer(run.ranked.index).tolist(), cards, strict=True
    ):
        rows = np.flatnonzero(loadings.factor == k)
        rows = rows[np.argsort(-strength[rows], kind="stable")][:MOST_MEMBERS]
        card["position"] = k
        card["members"] = [
            (run.about.index[j], names[j], b)
            for j, b in zip(loadings.series[rows], typical[rows], strict=True)
        ]
    return cards


def _trust(run: Run) -> dict[str, Any]:
    observed, fitted, sd = (
        run.wide("fitted", column).to_numpy() for column in ("observed", "fitted", "sd")
    )
    known = ~np.isnan(observed)
    facts = {
        "missing": 1 - known.mean(),
        "inside": np.mean(np.abs(observed - fitted)[known] <= 1.645 * sd[known]),
    }
    worst = (
        run.table("diagnostics").nsmallest(5, "ess_bulk").to_dict("records")
        if run.has("diagnostics")
        else []
    )
    return facts | {"worst": worst}


def _templates(pictures: dict[Plot, str]) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsfa_cli.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        picture=pictures.__getitem__, percent="{:.1%}".format, listing=listing, counted=counted
    )
    return environment


def _picture(plot: Plot) -> str:
    """Where no font here has a name's characters, the reader's browser draws them."""
    picture = render(plot, "png")
    kind = "png"
    if picture.missing:
        picture = render(plot, "svg")
        kind = "svg+xml"
    return f"data:image/{kind};base64,{base64.b64encode(picture.content).decode()}"
