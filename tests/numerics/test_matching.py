import numpy as np
import pytest

from dsfa_cli.numerics.alignment import align, congruence
from dsfa_cli.numerics.matching import match_columns


@pytest.mark.parametrize("permute", [True, False])
@pytest.mark.parametrize("count", [1, 3, 8])
def test_the_compiled_match_is_the_best_assignment_for_a_noisy_copy(count, permute):
    rng = np.random.default_rng(0)
    for _ in range(20):
        reference = rng.standard_normal((60, count))
        noisy = reference + 0.5 * rng.standard_normal(reference.shape)
        scales = rng.choice([-1, 1], count) * rng.uniform(0.1, 10, count)
        draw = np.ascontiguousarray(noisy[:, rng.permutation(count)] * scales)
        found = match_columns(draw, reference / np.linalg.norm(reference, axis=0), permute)
        allowed = None if permute else np.eye(count, dtype=bool)
        np.testing.assert_array_equal(found, align(congruence(reference, draw), allowed))


def test_no_column_is_taken_twice_where_two_resemble_one():
    draw = np.array([[1.0, -1.0], [0.1, -0.3], [0.0, 0.0]])
    order, signs = match_columns(draw, np.eye(3, 2), True)
    assert list(order) == [0, 1]
    assert list(signs) == [1, -1]
