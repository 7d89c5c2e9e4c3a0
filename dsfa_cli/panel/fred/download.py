"""One HTTP download, bounded in time and size. The usual proxy variables apply."""

import http.client
import os
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import NamedTuple

from dsfa_cli import __version__
from dsfa_cli.errors import InputError
from dsfa_cli.files import MEGABYTE

DEFAULT_TIMEOUT = 15.0
BACK_OFF_SECONDS = (0.5, 2.0)
# A server that stays above the time-out by dripping bytes is given up below this many a second.
SLOWEST_RATE = 10_000
_PASSING_STATUSES = (408, 425, 429)

# Called with the address, the bytes so far and the total if it is known.
Progress = Callable[[str, int, int | None], None]


class DownloadError(Exception):
    """The server answered, and the answer is of no use."""


class NotThereError(DownloadError):
    """The server has no such file."""


class UnreachableError(DownloadError):
    """No whole answer came."""


class Download(NamedTuple):
    content: bytes
    url: str  # after redirects
    sized: bool  # the server said how long it is


def timeout_seconds() -> float:
    text = os.environ.get("DSFA_TIMEOUT") or str(DEFAULT_TIMEOUT)
    if not text.replace(".", "", 1).isdecimal() or float(text) <= 0:
        raise InputError(f"DSFA_TIMEOUT is '{text}'.", "Set it to a number of seconds above zero.")
    return float(text)


def download(url: str, most_bytes: int, progress: Progress) -> Download:
    """Fetch with retries. A time-out costs so much that it is retried only once."""
    timeouts = 0
    for pause in (*BACK_OFF_SECONDS, None):
        try:
            return _attempt(url, most_bytes, progress)
        except urllib.error.HTTPError as error:
            error.close()
            reason = f"{url} answered with status {error.code}"
            if error.code in (404, 410):
                raise NotThereError(reason) from None
            if error.code < 500 and error.code not in _PASSING_STATUSES:
                raise DownloadError(reason) from None
            failure = DownloadError(reason)
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            timeouts += isinstance(cause, TimeoutError)
            failure = UnreachableError(f"{url} could not be fetched ({cause})")
        if pause is None or timeouts > 1:
            break
        time.sleep(pause)
    raise failure


def _attempt(url: str, most_bytes: int, progress: Progress) -> Download:
    timeout, started = timeout_seconds(), time.monotonic()
    request = urllib.request.Request(url, headers={"User-Agent": f"dsfa/{__version__}"})
    with urllib.request.build_opener().open(request, timeout=timeout) as response:
        total, content = response.length, bytearray()
        while True:
            if max(total or 0, len(content)) > most_bytes:
                raise DownloadError(
                    f"{url} is larger than the limit of {most_bytes // MEGABYTE} MB"
                )
            if time.monotonic() - started > 2 * timeout + len(content) / SLOWEST_RATE:
                raise TimeoutError("timed out")
            if not (piece := response.read1(1 << 16)):
                break
            content += piece
            progress(url, len(content), total)
        if total is not None and len(content) < total:
            raise ConnectionError(f"cut off after {len(content):,} of {total:,} bytes")
        return Download(bytes(content), response.url, total is not None)
