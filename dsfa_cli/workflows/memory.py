"""Refusing, before it starts, a fit that cannot fit in memory."""

import os
import re
import sys
from pathlib import Path

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.files import MEGABYTE

# Python, the libraries and the compiled kernels.
BASE_BYTES = 300 * MEGABYTE
# The panel, its fitted values, residuals, variances and their temporaries.
PANEL_COPIES = 20


def needed_bytes(settings: ModelSettings, dates: int, series: int) -> int:
    return BASE_BYTES + 8 * (PANEL_COPIES * dates * series + settings.working_cells(dates, series))


def available_bytes() -> int | None:
    """The least of the machine's memory, its container's and the process's; or DSFA_MEMORY_MB."""
    if text := os.environ.get("DSFA_MEMORY_MB"):
        if not text.isdecimal():
            raise InputError(
                f"DSFA_MEMORY_MB is '{text}'.", "Set it to a whole number of megabytes."
            )
        return int(text) * MEGABYTE
    if sys.platform == "win32":
        return None
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024),
        ("/sys/fs/cgroup/memory.max", r"^(\d+)", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"^(\d+)", 1),
    ):
        if os.access(name, os.R_OK) and (found := re.search(pattern, Path(name).read_text())):
            limits.append(int(found[1]) * unit + (BASE_BYTES if unit > 1 else 0))
    return min(limit for limit in limits if limit > 0)


def check_memory(settings: ModelSettings, dates: int, series: int) -> None:
    needed, available = needed_bytes(settings, dates, series), available_bytes()
    if available is not None and needed > available:
        keys = [
            f"model.{key}"
            for key in ("factors", "lags", "draws")
            if key in type(settings).model_fields
        ]
        raise InputError(
            f"{settings.estimator} on {series:,} series over {dates:,} dates needs about "
            f"{needed // MEGABYTE:,} MB of memory, and {available // MEGABYTE:,} MB are available.",
            f"Lower {' or '.join(keys) or 'the size'}, or narrow data.series, data.start and data.end. "
            "DSFA_MEMORY_MB sets the amount available.",
        )
