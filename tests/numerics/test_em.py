from itertools import count

import numpy as np
import pytest

from dsfa_cli.numerics.em import Outcome, Step, converge


def counting(converged_at=None, iterations=1):
    return (Step(n, n == converged_at, iterations=iterations) for n in count(1))


@pytest.mark.parametrize(
    ("converged_at", "expected"),
    [(3, Outcome(3, True, 3)), (5, Outcome(5, True, 5)), (6, Outcome(5, False, 5))],
)
def test_it_stops_at_convergence_or_at_the_limit(converged_at, expected):
    assert converge(counting(converged_at), 5) == expected


def test_no_step_is_taken_after_the_last():
    steps = counting(2)
    converge(steps, 5)
    assert next(steps).estimate == 3


def test_a_start_counts_for_nothing_and_an_extrapolation_may_pass_the_limit():
    steps = [Step("start", False, iterations=0), Step("first", False)]
    assert converge(steps, 1) == Outcome("first", False, 1)
    assert converge(counting(iterations=3), 4) == Outcome(2, False, 6)


def test_each_step_is_reported():
    heard = []
    converge([Step(0, False), Step(0, True, "2 factors")], 9, lambda *call: heard.append(call))
    assert heard == [(1, None, "iteration 1"), (2, None, "iteration 2: 2 factors")]


def test_the_verdict_is_a_plain_bool():
    assert converge([Step(0, np.True_)], 1).converged is True


def test_steps_that_run_out_are_a_fault():
    with pytest.raises(RuntimeError, match="ended before"):
        converge([Step(0, False)], 5)
