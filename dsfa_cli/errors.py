"""The failures that a user can meet, each with its exit status, and words for their messages."""

import difflib
from collections.abc import Iterable


class DsfaError(Exception):
    """`message` says what went wrong and where; `hint` says what to do about it."""

    exit_status = 1

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message, hint)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message} {self.hint}".strip()


class EstimationError(DsfaError):
    """The input was sound, but the estimator could not finish."""


class InputError(DsfaError):
    """The command, the config or the data is wrong."""

    exit_status = 2


class TryLaterError(DsfaError):
    """The same command may succeed later: the network, an unpublished vintage, a held lock."""

    exit_status = 3


class StaleError(DsfaError):
    """The newest run is older than the user allows."""

    exit_status = 4


class DsfaWarning(UserWarning):
    """In Python, what the command prints as a warning."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """ "Did you mean ...? " with the nearest known word, or nothing if none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"Did you mean '{by_lower[near[0]]}'? " if near else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The items with commas between them, a long list ending in a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 or noun.endswith("series") else "s")
