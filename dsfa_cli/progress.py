"""How long work reports on itself without printing."""

from collections.abc import Callable

# Called with the steps done, their total if it is known, and a few words on the state of the fit.
Progress = Callable[[int, int | None, str], None]


def no_progress(done: int, total: int | None, status: str) -> None:
    """For a fit that nobody watches."""
