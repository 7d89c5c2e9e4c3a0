import numba
import numpy as np
import pytest

from dsfa_cli.numerics import blocks, lanes
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    WIDTH,
    add,
    fresh,
    full,
    gather,
    larger,
    largest,
    load,
    load_before,
    scatter,
    store,
    summed,
    where,
    within,
)
from tests.helpers import called


@bare
def _along(x, seen, out):
    total, most = full(0.0), full(-np.inf)
    for lane in range(0, len(x), WIDTH):
        t = within(lane, len(x))
        store(where(load(seen, t) > 0, load(x, t) - load_before(x, t), 7.0), out, 0, t)
        add(2 / load(x, t) * fresh(lane, len(x)), out, 1, t)
        total += load(x, t) * fresh(lane, len(x))
        most = larger(most, load(x, t))
    return summed(total), largest(most)


@pytest.mark.parametrize("length", [8, 9, 15, 16, 29])
def test_a_loop_meets_each_element_once_and_nothing_beyond(length):
    rng = np.random.default_rng(length)
    x = np.pad(rng.normal(size=length), WIDTH, constant_values=np.nan)[WIDTH:-WIDTH]
    seen, out = rng.random(length) < 0.7, np.ones((3, length))
    assert _along(x, seen, out) == pytest.approx((x.sum(), x.max()))
    expected = np.where(seen, np.diff(x, prepend=0), 7), 1 + 2 / x, np.ones(length)
    np.testing.assert_allclose(out, expected)


@bare
def _down(matrix, rows, out):
    scatter(gather(matrix, load(rows, 0), 2), out, load(rows, 0), 1)


def test_rows_are_gathered_and_scattered():
    matrix, out = np.arange(30.0).reshape(10, 3), np.zeros((10, 2))
    rows = np.array([9, 0, 3, 4, 4, 4, 4, 4])
    _down(matrix, rows, out)
    assert out[:, 1].tolist() == [2, 0, 0, 11, 14, 0, 0, 0, 0, 29] and not out[:, 0].any()


def test_an_array_that_is_not_in_c_order_is_refused():
    with pytest.raises(numba.TypingError):
        _down(np.zeros((3, 10)).T, np.zeros(WIDTH, np.int64), np.zeros((10, 2)))


def test_a_kernel_cannot_call_a_bare_one():
    """Its cache keeps no code for callers."""
    with pytest.raises((TypeError, numba.TypingError), match="cannot call a bare"):
        called(_down, np.zeros((10, 3)), np.zeros(WIDTH, np.int64), np.zeros((10, 2)))


@pytest.mark.parametrize("size", [1, 2, 5, 8, 13, 30])
def test_small_matrices_match_lapack(size):
    root = np.random.default_rng(size).normal(size=(size, size + 3))
    matrix, other = root @ root.T, root[:, :size]
    A, B, out = lanes.zeros(3, *blocks.padded(size))
    assert A.ctypes.data % 64 == 0
    A[:] = np.eye(*A.shape)
    A[:size, :size], B[:size, :size] = matrix, other
    for turned, left in ((True, other.T), (False, other)):
        called(blocks.multiply, B, turned, A, out, size, False, A)
        np.testing.assert_allclose(out[:size, :size], left @ matrix, atol=1e-10)
    called(blocks.multiply, B, True, B, out, size, True, A)
    np.testing.assert_allclose(out[:size, :size], other.T @ other, atol=1e-10)
    assert called(blocks.invert, A, size) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(A[:size, :size], np.linalg.inv(matrix), atol=1e-10)
