"""How a workflow speaks to whoever runs it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from dsfa_cli.progress import Progress, no_progress


class Notes(list[str]):
    """Warnings in the order they arise, each once."""

    def __init__(self, announce: Callable[[str], None] = lambda note: None) -> None:
        super().__init__()
        self.announce = announce

    def append(self, note: str) -> None:
        if note not in self:
            super().append(note)
            self.announce(note)

    def extend(self, notes: Iterable[str]) -> None:
        for note in notes:
            self.append(note)


@dataclass(frozen=True)
class Listener:
    notes: list[str] = field(default_factory=Notes)
    progress: Progress = field(default=no_progress)

    def downloading(self, url: str, done: int, total: int | None) -> None:
        self.progress(done, total, f"downloading {url.partition('?')[0].rpartition('/')[2]}")
