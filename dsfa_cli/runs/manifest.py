"""`manifest.json`, which marks a folder as a run and lists its files."""

import datetime
import json
from pathlib import Path
from typing import Any

from dsfa_cli import __version__
from dsfa_cli.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

Manifest = dict[str, Any]


def write_manifest(folder: Path, kind: str, fields: Manifest) -> Manifest:
    """Call this after the tables are written. `kind` is fit, simulation or comparison."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "package_version": __version__,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **fields,
        "files": sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()),
    }
    save_manifest(folder, manifest)
    return manifest


def save_manifest(folder: Path, manifest: Manifest) -> None:
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2, allow_nan=False) + "\n", "utf-8")


def peek_manifest(folder: Path) -> Manifest | None:
    """The manifest, if the folder has one that dsfa wrote."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    types = {"format_version": int, "kind": str, "package_version": str, "files": list}
    ours = isinstance(manifest, dict) and all(
        isinstance(manifest.get(k), t) for k, t in types.items()
    )
    return manifest if ours else None


def read_manifest(folder: Path) -> Manifest:
    manifest = peek_manifest(folder)
    if manifest is None:
        problem = f"has no readable {MANIFEST}" if folder.is_dir() else "there is no such folder"
        latest = f" Did you mean {folder / 'latest'}?" if (folder / "latest").is_dir() else ""
        raise InputError(f"{folder}: {problem}.", f"Name a run folder that dsfa wrote.{latest}")
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder}: has format {manifest['format_version']}, and this dsfa reads up to {FORMAT_VERSION}.",
            f"Upgrade to dsfa {manifest['package_version']} or later.",
        )
    return manifest


def is_whole(folder: Path, manifest: Manifest) -> bool:
    return all((folder / name).is_file() for name in manifest["files"])
