"""The bytes that `data.source` and `data.add` name."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dsfa_cli.errors import InputError
from dsfa_cli.files import read_bytes
from dsfa_cli.panel import limits
from dsfa_cli.panel.fred.download import Progress
from dsfa_cli.panel.fred.vintages import vintage_in_name
from dsfa_cli.panel.panel import Origin
from dsfa_cli.panel.settings import FRED_SOURCES, DataSettings, SourceSettings


def read_source(
    settings: DataSettings, notes: list[str], progress: Progress
) -> tuple[list[bytes], Origin]:
    content, origin = _read_one(settings, notes, progress)
    added, origin = read_added(settings, origin, notes, progress)
    return [content, *added], origin


def read_added(
    settings: DataSettings, first: Origin, notes: list[str], progress: Progress
) -> tuple[list[bytes], Origin]:
    """The origin of several sources has a hash of all their hashes, so that news in any is a change."""
    if not (found := [_read_one(own, notes, progress) for own in settings.sources()[1:]]):
        return [], first
    parts: Sequence[Origin] = (first, *(origin for _, origin in found))
    joint = hashlib.sha256("".join(str(part.sha256) for part in parts).encode()).hexdigest()
    return [content for content, _ in found], replace(first, sha256=joint, parts=tuple(parts))


def _read_one(
    settings: SourceSettings, notes: list[str], progress: Progress
) -> tuple[bytes, Origin]:
    """Fetch the data if they are FRED's. A file's vintage is the month in its name, if any."""
    vintage: str | None
    if settings.source in FRED_SOURCES:
        from dsfa_cli.panel.fred.fetch import fetch

        copy = fetch(FRED_SOURCES[settings.source], settings.vintage, notes, progress)[0]
        path, vintage = copy.path, copy.vintage
    else:
        path = Path(settings.source)
        in_cache = path.absolute().parent.parent.name in FRED_SOURCES
        vintage = vintage_in_name(path.absolute().parent.name if in_cache else path.name)
        if settings.vintage not in ("latest", vintage) and settings.layout != "vintages":
            notes.append(f"data.vintage is {settings.vintage}, but {path} is used as it is.")
    content = read_bytes(path, limits.PANEL_BYTES)
    sha256 = hashlib.sha256(content).hexdigest()
    if (
        path.with_name("entry.json").exists()
        and re.fullmatch("[0-9a-f]{16}", path.stem)
        and path.stem != sha256[:16]
    ):
        raise InputError(
            f"{path}: is damaged: it no longer has the hash that names it.",
            "Restore it, or fetch it again.",
        )
    return content, Origin(str(path), sha256, vintage)
