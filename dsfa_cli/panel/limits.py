"""The largest inputs accepted. FRED-MD is 0.7 MB and 100,000 cells; its largest archive 47 MB."""

from dsfa_cli.errors import InputError
from dsfa_cli.files import MEGABYTE

PANEL_BYTES = 512 * MEGABYTE
PANEL_CELLS = 20_000_000
PAGE_BYTES = 8 * MEGABYTE
# One vintage, downloaded or inside an archive.
VINTAGE_BYTES = 32 * MEGABYTE
ARCHIVE_BYTES = 512 * MEGABYTE


def check_cells(cells: int, name: str) -> None:
    """Call it before making the array."""
    if cells > PANEL_CELLS:
        raise InputError(
            f"{name}: has more than the limit of {PANEL_CELLS:,} cells.",
            "Keep fewer series or dates in the file, and delete any cells far from the table.",
        )


def check_unpacked(size: int, name: str) -> None:
    if size > PANEL_BYTES:
        raise InputError(
            f"{name}: unpacks to more than the limit of {PANEL_BYTES // MEGABYTE} MB.",
            "Keep only the table that you need, and save it as CSV or Parquet.",
        )
