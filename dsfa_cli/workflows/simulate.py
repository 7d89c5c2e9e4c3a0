"""`dsfa simulate`: a panel, and its truth as the tables of a run folder."""

from collections.abc import Iterable
from pathlib import Path

from dsfa_cli.errors import InputError, listing, suggestion
from dsfa_cli.runs.manifest import write_manifest
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.staging import staged
from dsfa_cli.runs.tables import first_names, write_csv, write_fit_tables
from dsfa_cli.simulation.registry import SCENARIOS, simulate
from dsfa_cli.workflows.config import Common, common_sections, draft_config

PANEL_FILE = "panel.csv"
_OTHER_SECTIONS = ("model", "models", "evaluation", "forecast")


def load_simulation(scenario_or_config: str, overrides: Iterable[str], notes: list[str]) -> Common:
    """A scenario by name, or from a config. `--set dates=200` is short for `simulation.dates`."""
    path = Path(scenario_or_config)
    if scenario_or_config not in SCENARIOS and not path.suffix and not path.exists():
        raise InputError(
            f"There is no scenario or config '{scenario_or_config}'.",
            f"{suggestion(scenario_or_config, SCENARIOS)}The scenarios are {listing(SCENARIOS, 40)}.",
        )
    sections = (*Common.model_fields, *_OTHER_SECTIONS)
    full = [
        o if o.partition("=")[0].partition(".")[0] in sections else f"simulation.{o}"
        for o in overrides
    ]
    source = (
        {"simulation": {"scenario": scenario_or_config}}
        if scenario_or_config in SCENARIOS
        else path
    )
    draft = draft_config(source, notes, overrides=full)
    if draft.get("simulation") is None:
        raise InputError(
            f"{path}: has no simulation section.", "Add `simulation: {scenario: breaks}`."
        )
    content = {
        key: value for key, value in common_sections(draft).items() if key not in _OTHER_SECTIONS
    }
    return draft.check(Common, content)


def simulate_to(config: Common, output: Path) -> Run:
    with staged(output, "simulation") as folder:
        write_simulation(folder, config)
    return Run(output)


def write_simulation(folder: Path, config: Common) -> None:
    assert config.simulation is not None
    panel, truth = simulate(config.simulation, config.seed)
    write_csv(folder / PANEL_FILE, panel.frame().reset_index())
    if len(panel.about.columns):
        write_csv(folder / "metadata.csv", panel.about.rename_axis("series").reset_index())
    write_fit_tables(folder, truth, panel, first_names(truth.factor_count), None)
    fields = {
        "config": config.model_dump(mode="json", include={"simulation", "seed"}),
        "factors": truth.factor_count,
        "warnings": [],
    }
    write_manifest(folder, "simulation", fields)
