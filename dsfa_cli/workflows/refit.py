"""`dsfa run`: fetch, fit, report, then move `latest`. Safe to repeat, to overlap and to kill."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from dsfa_cli.errors import InputError, TryLaterError
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.source import read_source
from dsfa_cli.runs.labels import headline_series
from dsfa_cli.runs.manifest import Manifest, is_whole, peek_manifest, save_manifest
from dsfa_cli.runs.quarters import quarterly_series
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.schema import NOWCAST_HISTORY
from dsfa_cli.runs.staging import (
    CHANGES_FILE,
    REPORT_FILE,
    check_target,
    clear_leftovers,
    copy_files,
    copy_run,
    staged,
)
from dsfa_cli.runs.tables import write_frame
from dsfa_cli.workflows.config import Config
from dsfa_cli.workflows.data import Data, parse_data
from dsfa_cli.workflows.fit import (
    AUTO_CODES,
    default_output,
    fit_data,
    made_by,
    recipe,
    same_estimates,
    write_run,
)
from dsfa_cli.workflows.listener import Listener
from dsfa_cli.workflows.warm_start import Ancestor

LATEST, LOCK, SUPERSEDED = "latest", ".lock", "superseded"
_NEXT_LINK = ".latest.new"


class Refit(NamedTuple):
    run: Run
    fitted: bool  # false if the fit was up to date
    changes: dict[str, Any] | None = None
    redrawn: bool = False  # the forecasts and the report of an up-to-date fit were made again


def refit(config: Config, listener: Listener, force: bool = False, cold: bool = False) -> Refit:
    output = default_output(config)
    _check_output(config, output)
    with _locked(output):
        clear_leftovers(output)
        clear_leftovers(output / SUPERSEDED)
        contents, origin = read_source(config.data, listener.notes, listener.downloading)
        runs = _runs_in(output)
        for name, manifest in runs.items():
            same = manifest["input"]["sha256"] == origin.sha256 and made_by(manifest, config)
            if same and origin.vintage in (None, name) and not (force or cold):
                redrawn = manifest["config"].get("forecast") != config.resolved().get("forecast")
                if redrawn:
                    _forecast_again(output / name, manifest, config, listener.notes)
                elif not (output / name / REPORT_FILE).exists():
                    _report(Run(output / name), config, None, listener.notes)
                _point_latest(output, name, runs, listener.notes)
                return Refit(Run(output / name), False, redrawn=redrawn)
        codes = next(iter(runs.values()), {}).get(AUTO_CODES)
        data = parse_data(contents, origin, config, listener, earlier_codes=None if cold else codes)
        target = output / _folder_name(data)
        check_target(target, "fit")
        ancestor = _ancestor(output, runs, target.name, config, cold)
        fitted = fit_data(config, data, listener, ancestor)
        with staged(target, "fit") as folder:
            write_run(folder, fitted, listener.notes)
            listener.progress(0, None, "drawing the report")
            changes = _report(
                Run(folder), config, ancestor.run if ancestor else None, listener.notes
            )
            if target.name in runs and runs[target.name]["input"]["sha256"] != origin.sha256:
                _set_aside(target, runs[target.name], listener.notes)
        _point_latest(output, target.name, runs, listener.notes)
        return Refit(Run(target), True, changes)


def _forecast_again(target: Path, manifest: Manifest, config: Config, notes: list[str]) -> None:
    """Keep the fit, and swap in the forecasts and the report that the config now asks for."""
    stored = {key: value for key, value in manifest["config"].items() if key != "forecast"}
    if config.forecast is not None:
        stored["forecast"] = config.resolved()["forecast"]
    with staged(target, "fit") as folder:
        copy_files(target, folder, [*manifest["files"], CHANGES_FILE])
        save_manifest(folder, manifest | {"config": stored, "recipe": recipe(config)})
        _report(Run(folder), config, _predecessor(target, manifest), notes)


def _predecessor(target: Path, manifest: Manifest) -> Run | None:
    """The run that this one started from, if it still stands beside it."""
    if not (link := manifest["warm_start"]):
        return None
    folder = target.with_name(Path(link["run"]).name)
    found = _runs_in(target.parent).get(folder.name) if folder != target else None
    return Run(folder) if found and found["input"]["sha256"] == link["sha256"] else None


def _report(
    run: Run, config: Config, previous: Run | None, notes: list[str]
) -> dict[str, Any] | None:
    """Forecast if the config asks, and draw the page. Returns what changed since `previous`."""
    # Imported here so that a call with nothing to do does not load the plotting library.
    from dsfa_cli.workflows.forecast import write_forecasts
    from dsfa_cli.workflows.nowcast import with_history
    from dsfa_cli.workflows.report import changes_since, report_page

    series, changes = [], None
    if config.forecast is not None:
        series = config.forecast.series or headline_series(run.about)
        write_forecasts(run, config.forecast.horizon, notes)
    if (nowcasts := with_history(run, previous, notes)) is not None:
        write_frame(run.path / f"{NOWCAST_HISTORY.name}.parquet", nowcasts)
        series = list(dict.fromkeys([*quarterly_series(run)[:1], *series]))
    if previous is not None:
        try:
            changes = changes_since(previous, run, series)
        except InputError as error:  # Missing news is no reason to lose the month's run.
            notes.append(f"There is no news: {error.message}")
            changes = changes_since(previous, run, [])
        del changes["new"]["path"]  # It is the scratch folder's.
        (run.path / CHANGES_FILE).write_text(json.dumps(changes, indent=2), "utf-8")
    report_page(run, series=series).write(run.path / REPORT_FILE)
    return changes


def _check_output(config: Config, output: Path) -> None:
    if config.simulation is not None and "source" not in config.data.model_fields_set:
        raise InputError(
            "`dsfa run` needs data, and the config has a simulation.", "Use `dsfa fit`."
        )
    if peek_manifest(output) is not None or output.is_file():
        raise InputError(
            f"{output}: is a single run or a file, but `dsfa run` keeps a run for each vintage in it.",
            "Choose another folder with -o or `output`.",
        )
    if (output / LATEST).exists() and not (output / LATEST).is_symlink():
        raise InputError(
            f"{output / LATEST}: is not a link, so dsfa will not replace it.", "Move it."
        )


@contextmanager
def _locked(output: Path) -> Iterator[None]:
    """The system releases the lock when its holder dies, so none can go stale."""
    output.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(output / LOCK).acquire(timeout=0)
    except Timeout:
        raise TryLaterError(
            f"{output}: another dsfa run holds the lock.", "Wait for it to end."
        ) from None
    with held:
        yield


def _runs_in(output: Path) -> dict[str, Manifest]:
    """The whole fits in the folder, newest vintage first."""
    folders = (path for path in sorted(output.iterdir(), reverse=True) if not path.is_symlink())
    found = ((path, peek_manifest(path)) for path in folders)
    return {p.name: m for p, m in found if m and m["kind"] == "fit" and is_whole(p, m)}


def _folder_name(data: Data) -> str:
    """The vintage; for data that have none, the last date; for data without dates, the hash."""
    dates = data.prepared.panel.dates
    if data.origin.vintage is None and dates.dtype.kind == "M":
        return date_labels(dates)[-1].replace(":", "").replace(" ", "T")
    return data.origin.vintage or str(data.origin.sha256)[:12]


def _ancestor(
    output: Path, runs: dict[str, Manifest], name: str, config: Config, cold: bool
) -> Ancestor | None:
    """The newest run up to this vintage. Later data, or another config, give it only names."""
    if not runs:
        return None
    if name[4:5] == "-":
        chosen = next((other for other in runs if other <= name), min(runs))
    else:
        chosen = max(runs, key=lambda other: runs[other]["created"])
    later = name[4:5] == "-" and chosen > name
    names_only = cold or later or not same_estimates(runs[chosen], config)
    next_number = max(manifest["next_factor_number"] for manifest in runs.values())
    return Ancestor(Run(output / chosen), names_only, next_number)


def _set_aside(target: Path, manifest: Manifest, notes: list[str]) -> None:
    """A rewritten vintage must not cost the user the run that was made from its first version."""
    kept = target.parent / SUPERSEDED / f"{target.name}-{manifest['input']['sha256'][:12]}"
    copy_run(target, kept)
    notes.append(
        f"The data of {target.name} have changed. The run on the earlier data is kept in {kept}."
    )


def _point_latest(output: Path, name: str, runs: dict[str, Manifest], notes: list[str]) -> None:
    link, fresh = output / LATEST, output / _NEXT_LINK
    fresh.unlink(missing_ok=True)
    if link.is_symlink() and os.readlink(link) == name:
        return
    if name[4:5] == "-" and runs and max(runs) > name:
        notes.append(f"{link} now points at {name}, though {max(runs)} is a newer vintage.")
    fresh.symlink_to(name, target_is_directory=True)
    fresh.replace(link)
