"""Telling a damaged file from a whole one.

The manifest has the SHA-256 of each file that it lists, and of its own entries. A table that a later
command adds carries its own, in its Parquet metadata, so that one rename brings in both.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsfa_cli.errors import InputError

OWN_KEY, BLANK = "dsfa", "sha256:" + "0" * 64
_OWN = re.compile(rb"sha256:[0-9a-f]{64}")
# The entries on which any result depends.
_SEALED = (
    *(
        "kind",
        "estimator",
        "config",
        "recipe",
        "input",
        "auto_codes",
        "factors",
        "next_factor_number",
    ),
    *("warm_start", "converged", "iterations", "details", "dynamics", "files", "checksums"),
)


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: is missing or damaged.", "Restore it, or make the run again.")


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def seal(manifest: Mapping[str, Any]) -> str:
    entries = json.loads(json.dumps([manifest.get(key) for key in _SEALED]))
    return hashlib.sha256(json.dumps(entries, sort_keys=True).encode()).hexdigest()


def _stamped(content: bytes) -> bytes:
    """With its last checksum set to that of the whole, taken while that one is blank."""
    if (start := content.rfind(b"sha256:")) < 0 or not _OWN.match(content, start):
        return content
    before, after = content[:start], content[start + len(BLANK) :]
    return (
        before
        + b"sha256:"
        + hashlib.sha256(before + BLANK.encode() + after).hexdigest().encode()
        + after
    )


def stamp_table(path: Path) -> None:
    """Fill in the checksum of a table that was written with a blank one."""
    path.write_bytes(_stamped(path.read_bytes()))


def is_intact(content: bytes, name: str, manifest: Mapping[str, Any]) -> bool:
    """A file without a checksum, as in a run of 0.1.0, is taken on trust."""
    if name in manifest.get("checksums", {}):
        return bool(hashlib.sha256(content).hexdigest() == manifest["checksums"][name])
    return name in manifest["files"] or _stamped(content) == content
