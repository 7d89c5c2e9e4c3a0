"""One HTTP download, bounded in time and size. The usual proxy variables apply."""

import email.utils
import http.client
import os
import re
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
# A longer wait that a server asks for is left to the next call.
LONGEST_WAIT_SECONDS = 60
_PASSING_STATUSES = (408, 425, 429)
_REFUSALS = (401, 403, 407, 451)

# Called with the address, the bytes so far and the total if it is known.
Progress = Callable[[str, int, int | None], None]


class DownloadError(Exception):
    """The server answered, and the answer is of no use."""


class NotThereError(DownloadError):
    """The server has no such file."""


class RefusedError(DownloadError):
    """The server does not want our requests, or not now. Asking for other files would not help."""


class PostponedError(RefusedError):
    """It asks for a pause."""


class UnreachableError(DownloadError):
    """No whole answer came, or only the news that the server is in trouble."""


class Download(NamedTuple):
    content: bytes
    url: str  # after redirects
    sized: bool  # the server said how long it is


def timeout_seconds() -> float:
    text = os.environ.get("DSFA_TIMEOUT") or str(DEFAULT_TIMEOUT)
    if not text.replace(".", "", 1).isdecimal() or float(text) <= 0:
        raise InputError(f"DSFA_TIMEOUT is '{text}'.", "Set it to a number of seconds above zero.")
    return float(text)


def user_agent() -> str:
    text = os.environ.get("DSFA_USER_AGENT", "").strip() or f"dsfa/{__version__}"
    if not re.fullmatch(r"[ -~]+", text):
        raise InputError(f"DSFA_USER_AGENT is {text!r}.", "Use one line of plain ASCII.")
    return text


def _asked_wait(error: urllib.error.HTTPError) -> float | None:
    """Retry-After, which is a number of seconds or a date."""
    text = (error.headers.get("Retry-After") or "").strip()
    try:
        return (
            float(text)
            if text.isdecimal()
            else max(email.utils.parsedate_to_datetime(text).timestamp() - time.time(), 0.0)
        )
    except (ValueError, OverflowError):
        return None


class Client:
    """One visit's downloads. Some hosts stall on a User-Agent they do not know, so a stall brings Python's own."""

    def __init__(self) -> None:
        self.stalled = False

    def download(self, url: str, most_bytes: int, progress: Progress) -> Download:
        """Fetch with retries. A time-out costs so much that it is retried only once."""
        timeouts, agent = 0, user_agent()
        failure: DownloadError
        for pause in (*BACK_OFF_SECONDS, None):
            asked = None
            try:
                return _attempt(url, None if self.stalled else agent, most_bytes, progress)
            except urllib.error.HTTPError as error:
                error.close()
                asked = _asked_wait(error)
                failure = _answer(url, error.code, asked)
            except (OSError, http.client.HTTPException, ValueError) as error:
                cause = getattr(error, "reason", error)
                timeouts += isinstance(cause, TimeoutError)
                self.stalled |= timeouts > 0
                failure = UnreachableError(f"{url} could not be fetched ({cause})")
            if pause is None or timeouts > 1 or (asked or 0) > LONGEST_WAIT_SECONDS:
                break
            time.sleep(max(pause, asked or 0))
        raise failure


def _answer(url: str, status: int, wait: float | None) -> DownloadError:
    """Returns a failure that may pass, and raises any other."""
    reason = f"{url} answered with status {status}"
    if status in (404, 410):
        raise NotThereError(reason)
    if status in _REFUSALS and wait is None:
        raise RefusedError(reason)
    if wait is not None:
        return PostponedError(f"{reason}, and asks to wait {wait:.0f} seconds")
    if status < 500 and status not in _PASSING_STATUSES:
        raise UnreachableError(reason)
    return PostponedError(reason) if status == 429 else UnreachableError(reason)


def _attempt(url: str, agent: str | None, most_bytes: int, progress: Progress) -> Download:
    timeout, started = timeout_seconds(), time.monotonic()
    request = urllib.request.Request(url, headers={"User-Agent": agent} if agent else {})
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
