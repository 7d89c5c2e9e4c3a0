"""The one loop of every iterative fit: count the steps, report them, and stop.

An algorithm is an endless generator of `Step`s, which knows when it has converged and nothing of
limits or progress. It is never resumed after the step at which the loop stops.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from dsfa_cli.progress import Progress, no_progress

Estimate = TypeVar("Estimate")


@dataclass(frozen=True)
class Step(Generic[Estimate]):
    estimate: Estimate
    converged: bool
    status: str = ""  # a few words for the progress line
    iterations: int = 1  # what it counts for: 0 for a start, 3 for an extrapolation


@dataclass(frozen=True)
class Outcome(Generic[Estimate]):
    estimate: Estimate
    converged: bool
    iterations: int


def converge(
    steps: Iterable[Step[Estimate]], limit: int, progress: Progress = no_progress
) -> Outcome[Estimate]:
    done = 0
    for step in steps:
        done += step.iterations
        progress(done, None, f"iteration {done}" + f": {step.status}" * bool(step.status))
        if step.converged or done >= limit:
            return Outcome(step.estimate, bool(step.converged), done)
    raise RuntimeError("the steps ended before they converged")
