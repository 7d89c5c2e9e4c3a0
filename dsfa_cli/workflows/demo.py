"""`dsfa demo`: simulate, fit and report, with no network."""

from dataclasses import replace
from pathlib import Path

from dsfa_cli.panel.source import read_source
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.staging import REPORT_FILE, staged
from dsfa_cli.workflows.config import load_config
from dsfa_cli.workflows.data import parse_data
from dsfa_cli.workflows.fit import fit_data, write_run
from dsfa_cli.workflows.listener import Listener
from dsfa_cli.workflows.report import TRUTH_FOLDER, report_page
from dsfa_cli.workflows.simulate import PANEL_FILE, load_simulation, write_simulation


def demo(output: Path, seed: int, listener: Listener) -> Run:
    """The output is a run folder with its report, and the simulation in a folder inside it."""
    source = output.resolve() / TRUTH_FOLDER / PANEL_FILE
    settings = {
        "data": {"source": str(source), "standardize": False},
        "model": {"factors": 10},
        "seed": seed,
    }
    config = load_config(settings, listener.notes, output=output)
    with staged(output, "fit") as folder:
        truth = folder / TRUTH_FOLDER
        truth.mkdir()
        write_simulation(truth, load_simulation("breaks", [f"seed={seed}"], listener.notes))
        staged_data = config.data.model_copy(update={"source": str(truth / PANEL_FILE)})
        contents, origin = read_source(staged_data, listener.notes, listener.downloading)
        data = parse_data(contents, replace(origin, name=str(source)), config, listener)
        write_run(folder, fit_data(config, data, listener), listener.notes)
        listener.progress(0, None, "drawing the report")
        report_page(Run(folder)).write(folder / REPORT_FILE)
    return Run(output)
