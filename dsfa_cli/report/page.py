"""One self-contained HTML page."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2
import yaml

from dsfa_cli.errors import InputError
from dsfa_cli.evaluation.truth import score_loadings
from dsfa_cli.files import replacing
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.report import plots
from dsfa_cli.report.drawing import Plot, render
from dsfa_cli.runs.manifest import peek_manifest
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.scoring import align_with_truth

REPORT_FILE = "report.html"
# A simulation in this folder of a run is taken as its truth.
TRUTH_FOLDER = "truth"


def write_report(
    run: Run, output: Path, dates: Sequence[str] = (), truth: Run | None = None
) -> None:
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: a report is a web page.", "End the name in .html.")
    run.require("fit", "simulation")
    if truth is None and peek_manifest(run.path / TRUTH_FOLDER):
        truth = Run(run.path / TRUTH_FOLDER)
    aligned = align_with_truth(run, truth.require("simulation")) if truth else None
    figures = plots.truth_plots(run, aligned, dates) if aligned else []
    figures += plots.loading_figures(run, dates) + plots.variance_figures(run)
    labels = date_labels(run.dates)
    page = (
        _templates()
        .get_template("fit.html")
        .render(
            run=run,
            manifest=run.manifest,
            span=(labels[0], labels[-1]),
            source=Path(run.manifest.get("input", {}).get("path", "simulation")).name,
            factors=run.summary.sort_values("share", ascending=False)
            .reset_index()
            .to_dict("records"),
            scores=score_loadings(*aligned).summary() if aligned else None,
            figures=figures,
            config=yaml.safe_dump(run.manifest["config"], sort_keys=False, allow_unicode=True),
        )
    )
    with replacing(output) as partial:
        partial.write_text(page, encoding="utf-8")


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
