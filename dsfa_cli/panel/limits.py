"""The largest inputs accepted. FRED-MD is 0.7 MB and 100,000 cells; its largest archive 47 MB."""

from dsfa_cli.files import MEGABYTE

PANEL_BYTES = 512 * MEGABYTE
PANEL_CELLS = 20_000_000
PAGE_BYTES = 8 * MEGABYTE
# One vintage, downloaded or inside an archive.
VINTAGE_BYTES = 32 * MEGABYTE
ARCHIVE_BYTES = 512 * MEGABYTE
