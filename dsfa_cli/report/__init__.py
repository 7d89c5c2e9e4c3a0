"""A run folder in, a page out."""

import logging

# Without a writable home, as under cron, matplotlib logs that it uses a temporary font cache.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
