"""How a workflow speaks to whoever runs it."""

from dataclasses import dataclass, field

from dsfa_cli.estimators.base import Progress, no_progress


@dataclass(frozen=True)
class Listener:
    notes: list[str] = field(default_factory=list)  # warnings, in the order they arise
    progress: Progress = field(default=no_progress)

    def downloading(self, url: str, done: int, total: int | None) -> None:
        self.progress(done, total, f"downloading {url.partition('?')[0].rpartition('/')[2]}")
