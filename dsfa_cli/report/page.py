"""One self-contained HTML page."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import yaml

from dsfa_cli.errors import InputError
from dsfa_cli.files import replacing
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.report import plots
from dsfa_cli.report.comparison_plots import comparison_plots
from dsfa_cli.report.drawing import Plot, render
from dsfa_cli.report.panels import estimator_plots
from dsfa_cli.runs.manifest import peek_manifest
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.score_tables import score_tables
from dsfa_cli.runs.scoring import align_with_truth

REPORT_FILE = "report.html"
# A simulation in this folder of a run is taken as its truth.
TRUTH_FOLDER = "truth"


def write_report(
    run: Run, output: Path, dates: Sequence[str] = (), truth: Run | None = None
) -> None:
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: a report is a web page.", "End the name in .html.")
    content = _comparison(run) if run.manifest["kind"] == "comparison" else _fit(run, dates, truth)
    config = yaml.safe_dump(run.manifest["config"], sort_keys=False, allow_unicode=True)
    template = _templates().get_template(content.pop("template"))
    page = template.render(run=run, manifest=run.manifest, config=config, **content)
    with replacing(output) as partial:
        partial.write_text(page, encoding="utf-8")


def _comparison(run: Run) -> dict[str, Any]:
    scores = run.table("rmse")
    return {
        "template": "comparison.html",
        "tables": score_tables(scores),
        "figures": comparison_plots(run),
    }


def _fit(run: Run, dates: Sequence[str], truth: Run | None) -> dict[str, Any]:
    if truth is None and peek_manifest(run.path / TRUTH_FOLDER):
        truth = Run(run.path / TRUTH_FOLDER)
    aligned = align_with_truth(run, truth.require("simulation")) if truth else None
    figures = plots.truth_plots(run, aligned, dates) if aligned else []
    figures += (
        plots.loading_figures(run, dates) + estimator_plots(run) + plots.variance_figures(run)
    )
    labels = date_labels(run.dates)
    return {
        "template": "fit.html",
        "span": (labels[0], labels[-1]),
        "source": Path(run.manifest.get("input", {}).get("path", "simulation")).name,
        "factors": run.summary.sort_values("share", ascending=False)
        .reset_index()
        .to_dict("records"),
        "scores": aligned.scores().summary() if aligned else None,
        "figures": figures,
    }


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsfa_cli.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["picture"] = _picture
    environment.filters["percent"] = lambda share: f"{share:.1%}"
    return environment


def _picture(plot: Plot) -> str:
    return "data:image/png;base64," + base64.b64encode(render(plot, "png")).decode()
