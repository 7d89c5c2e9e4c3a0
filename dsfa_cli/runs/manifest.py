"""`manifest.json`, which marks a folder as a run and lists its files."""

import datetime
import json
from pathlib import Path
from typing import Any

from dsfa_cli import __version__
from dsfa_cli.errors import InputError
from dsfa_cli.numerics.threads import ALONE, Workers
from dsfa_cli.runs.checksums import damaged, file_checksum, seal

FORMAT_VERSION = 1
MANIFEST, SEAL = "manifest.json", "manifest_checksum"

Manifest = dict[str, Any]

# What every manifest of each kind has had since 0.1.0, as dotted keys.
_ALWAYS: dict[str, Any] = {"created": str, "config": dict, "config.seed": int, "warnings": list}
_MEASURED = {"converged": bool, "seconds": int | float, "iterations": int | None}
_REQUIRED = {
    "simulation": _ALWAYS | {"factors": int, "config.simulation": dict},
    "comparison": _ALWAYS
    | _MEASURED
    | {"input": dict | None, "config.models": dict, "config.evaluation": dict},
    "fit": _ALWAYS
    | _MEASURED
    | {
        "estimator": str,
        "recipe": str,
        "factors": int,
        "next_factor_number": int,
        "details": dict,
        "warm_start": dict | None,
        "config.model": dict,
        "config.data.outliers": int | float | str | None,
        "input.path": str,
        "input.sha256": str | None,
        "input.vintage": str | None,
    },
}


def write_manifest(folder: Path, kind: str, fields: Manifest, workers: Workers = ALONE) -> Manifest:
    """Call this after the tables are written. `kind` is fit, simulation or comparison."""
    manifest: Manifest = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "package_version": __version__,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **fields,
        "files": sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()),
    }
    checksums = workers.map(file_checksum, [folder / name for name in manifest["files"]])
    manifest["checksums"] = dict(zip(manifest["files"], checksums, strict=True))
    save_manifest(folder, manifest)
    return manifest


def save_manifest(folder: Path, manifest: Manifest) -> None:
    manifest = manifest | {SEAL: seal(manifest)}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2, allow_nan=False) + "\n", "utf-8")


def peek_manifest(folder: Path) -> Manifest | None:
    """The manifest, if the folder has one that dsfa wrote."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    types = {"format_version": int, "kind": str, "package_version": str, "files": list}
    ours = isinstance(manifest, dict) and all(
        isinstance(manifest.get(k), t) for k, t in types.items()
    )
    return manifest if ours and all(isinstance(name, str) for name in manifest["files"]) else None


def read_manifest(folder: Path) -> Manifest:
    manifest = peek_manifest(folder)
    if manifest is None:
        if (folder / MANIFEST).exists():
            raise InputError(
                f"{folder / MANIFEST}: is damaged, or is not dsfa's.",
                "Restore it, or make the run again.",
            )
        problem = f"has no readable {MANIFEST}" if folder.is_dir() else "there is no such folder"
        latest = f" Did you mean {folder / 'latest'}?" if (folder / "latest").is_dir() else ""
        raise InputError(f"{folder}: {problem}.", f"Name a run folder that dsfa wrote.{latest}")
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder}: has format {manifest['format_version']}, and this dsfa reads up to {FORMAT_VERSION}.",
            f"Upgrade to dsfa {manifest['package_version']} or later.",
        )
    for dotted, kind in _REQUIRED.get(manifest["kind"], {"kind": type(None)}).items():
        value: Any = manifest
        for key in dotted.split("."):
            value = value.get(key, ...) if isinstance(value, dict) else ...
        if not isinstance(value, kind):
            raise InputError(
                f"{folder / MANIFEST}: is damaged: its entry {dotted} is missing or wrong.",
                "Restore it, or make the run again.",
            )
    if SEAL in manifest and manifest[SEAL] != seal(manifest):
        raise damaged(folder / MANIFEST)
    return manifest


def add_checksum(folder: Path, name: str) -> None:
    """For a file that is made from the run before that is put in place."""
    manifest = read_manifest(folder)
    if "checksums" in manifest:
        manifest["checksums"][name] = file_checksum(folder / name)
        save_manifest(folder, manifest)
