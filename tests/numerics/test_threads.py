import numpy as np
import pytest

from dsfa_cli.numerics.threads import workers


@pytest.mark.parametrize("count", [1, 2, 5])
def test_tasks_come_back_in_order_even_from_within_tasks(count):
    with workers(count) as pool:
        found = pool.map(lambda n: sum(pool.map(abs, range(n))), range(40))
    assert found == [n * (n - 1) // 2 for n in range(40)]


def test_a_failure_is_raised_and_ends_the_work():
    begun = []

    def task(n):
        begun.append(n)
        raise KeyError(n)

    with workers(3) as pool, pytest.raises(KeyError):
        pool.map(task, range(100))
    assert len(begun) <= 3


@pytest.mark.parametrize("tasks", [0, 2, 50])
def test_each_task_is_dealt_once_and_the_loads_are_near_even(tasks):
    costs = np.random.default_rng(0).random(tasks)
    with workers(3) as pool:
        hands = pool.dealt(costs)
    assert sorted(task for hand in hands for task in hand) == list(range(tasks))
    assert all(costs[hand].sum() <= costs.sum() / 3 + 1 for hand in hands)
