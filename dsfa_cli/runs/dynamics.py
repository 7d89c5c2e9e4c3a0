"""A fit's dynamics in a run folder: an entry in the manifest, and its arrays in `state.npz`."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.dynamics import Dynamics

STATE_FILE = "state.npz"
UNREADABLE = (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error)


def write_dynamics(folder: Path, dynamics: Dynamics | None) -> dict[str, Any] | None:
    """Returns the manifest's entry."""
    if dynamics is None:
        return None
    entry, arrays = dynamics.stored()
    if arrays:
        np.savez_compressed(folder / STATE_FILE, **arrays)  # type: ignore[arg-type]
    return entry


def read_arrays(content: bytes) -> dict[str, Floats]:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)
