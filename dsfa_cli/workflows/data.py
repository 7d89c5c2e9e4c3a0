"""The data of a config, and `dsfa transform`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dsfa_cli.errors import InputError
from dsfa_cli.files import replacing
from dsfa_cli.panel.cells import frame_grid, read_grid
from dsfa_cli.panel.panel import Origin, Panel
from dsfa_cli.panel.prepare import Prepared, prepare
from dsfa_cli.panel.source import read_source
from dsfa_cli.runs.tables import write_csv, write_frame
from dsfa_cli.simulation.registry import simulate
from dsfa_cli.workflows.config import Common
from dsfa_cli.workflows.listener import Listener


class Data(NamedTuple):
    prepared: Prepared
    origin: Origin


def load_data(config: Common, listener: Listener, keep_outliers: bool = False) -> Data:
    """Read the source, or draw the scenario if the config has one and names no source."""
    if config.simulation is not None and "source" not in config.data.model_fields_set:
        name = f"scenario {config.simulation.scenario}"
        drawn = simulate(config.simulation, config.seed).panel
        prepared = prepare(
            frame_grid(drawn.frame(), name), config.data, listener.notes, keep_outliers
        )
        panel = replace(
            prepared.panel,
            about=prepared.panel.about.assign(**drawn.about),
            elsewhere=drawn.elsewhere,
        )
        return Data(replace(prepared, panel=panel), Origin(name, is_file=False))
    return parse_data(
        *read_source(config.data, listener.notes, listener.downloading),
        config,
        listener,
        keep_outliers,
    )


def parse_data(
    content: bytes, origin: Origin, config: Common, listener: Listener, keep_outliers: bool = False
) -> Data:
    grid = read_grid(content, shown(origin.name), config.data, listener.notes)
    prepared = prepare(grid, config.data, listener.notes, keep_outliers)
    return Data(prepared, replace(origin, vintage=origin.vintage or prepared.vintage))


def shown(path: str | Path) -> str:
    """A path as the user would type it from here."""
    path = Path(path)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def transform(config: Common, output: Path, listener: Listener) -> Data:
    writers = {".csv": write_csv, ".parquet": write_frame}
    if (write := writers.get(output.suffix.lower())) is None:
        raise InputError(f"-o {output}: the suffix names no format.", "End it in .csv or .parquet.")
    inputs = (config.data.source, config.data.metadata)
    if any(name and output.resolve() == Path(name).resolve() for name in inputs):
        raise InputError(
            f"-o {output}: is an input file.", "Write to another, so that it is not lost."
        )
    data = load_data(config, listener)
    with replacing(output) as partial:
        write(partial, data.prepared.panel.frame().reset_index())
    return data


def describe_input(origin: Origin, panel: Panel) -> dict[str, Any]:
    dates, series = panel.values.shape
    return {
        "path": origin.name,
        "sha256": origin.sha256,
        "vintage": origin.vintage,
        "dates": dates,
        "series": series,
    }
