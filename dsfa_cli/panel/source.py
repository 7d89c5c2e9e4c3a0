"""The bytes that `data.source` names."""

import hashlib
from pathlib import Path

from dsfa_cli.files import read_bytes
from dsfa_cli.panel import limits
from dsfa_cli.panel.fred.download import Progress
from dsfa_cli.panel.fred.fetch import fetch
from dsfa_cli.panel.fred.vintages import vintage_in_name
from dsfa_cli.panel.panel import Origin
from dsfa_cli.panel.settings import FRED_SOURCES, DataSettings


def read_source(
    settings: DataSettings, notes: list[str], progress: Progress
) -> tuple[bytes, Origin]:
    """Fetch the data if they are FRED's. A file's vintage is the month in its name, if any."""
    vintage: str | None
    if settings.source in FRED_SOURCES:
        copy = fetch(FRED_SOURCES[settings.source], settings.vintage, notes, progress)[0]
        path, vintage = copy.path, copy.vintage
    else:
        path = Path(settings.source)
        in_cache = path.absolute().parent.parent.name in FRED_SOURCES
        vintage = vintage_in_name(path.absolute().parent.name if in_cache else path.name)
        if settings.vintage not in ("latest", vintage):
            notes.append(f"data.vintage is {settings.vintage}, but {path} is used as it is.")
    content = read_bytes(path, limits.PANEL_BYTES)
    return content, Origin(str(path), hashlib.sha256(content).hexdigest(), vintage)
