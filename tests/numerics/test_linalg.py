import numpy as np
import pytest
import scipy.linalg

from dsfa_cli.numerics import linalg


def precision_of(rng, size, width):
    lags = np.abs(np.subtract.outer(range(size), range(size)))
    half = rng.uniform(-1, 1, (size, size)) * (lags < width)
    return half + half.T + 4 * width * np.eye(size)


def band_of(matrix, width):
    return np.column_stack([np.append(np.zeros(d), np.diag(matrix, -d)) for d in range(width)])


def scipy_draw(precision, shift, normals):
    root = scipy.linalg.cholesky(precision)
    mean = scipy.linalg.cho_solve((root, False), shift)
    return mean + scipy.linalg.solve_triangular(root, normals)


@pytest.mark.parametrize(("size", "width"), [(1, 1), (9, 1), (12, 2), (12, 5), (6, 6)])
def test_the_banded_routines_agree_with_scipy(size, width):
    rng = np.random.default_rng(0)
    precision = precision_of(rng, size, width)
    shift, normals = rng.standard_normal((2, size))
    root = scipy.linalg.cholesky(precision, lower=True)
    band = band_of(precision, width)
    drawn = linalg.draw_banded(band, shift, normals)
    np.testing.assert_allclose(drawn, scipy_draw(precision, shift, normals))
    np.testing.assert_allclose(linalg.draw_dense(precision, shift, normals), drawn)
    np.testing.assert_allclose(band, band_of(root, width))
    for solve, matrix in ((linalg.solve_lower, root), (linalg.solve_upper, root.T)):
        values = shift.copy()
        solve(band, values)
        np.testing.assert_allclose(values, scipy.linalg.solve(matrix, shift))


@pytest.mark.parametrize("size", [1, 3, 6])
def test_the_small_routines_agree_with_scipy_and_keep_to_their_block(size):
    rng = np.random.default_rng(0)
    precision = precision_of(rng, 6, 6)
    shift = rng.standard_normal(6)
    root = scipy.linalg.cholesky(precision[:size, :size], lower=True)
    found = precision.copy()
    linalg.factorise_small(found, size)
    np.testing.assert_allclose(np.tril(found[:size, :size], -1), np.tril(root, -1))
    np.testing.assert_allclose(1 / np.diag(found)[:size], np.diag(root))
    np.testing.assert_array_equal(found[size:], precision[size:])
    for solve, matrix in ((linalg.solve_lower_small, root), (linalg.solve_upper_small, root.T)):
        values = shift.copy()
        solve(found, values, size)
        np.testing.assert_allclose(values[:size], scipy.linalg.solve(matrix, shift[:size]))
        np.testing.assert_array_equal(values[size:], shift[size:])


@pytest.mark.parametrize(("size", "systems"), [(1, 1), (2, 37), (5, 37)])
def test_the_batched_draw_agrees_with_scipy(size, systems):
    rng = np.random.default_rng(0)
    precisions = np.array([precision_of(rng, size, size) for _ in range(systems)])
    shifts, normals = rng.standard_normal((2, size, systems))
    expected = list(map(scipy_draw, precisions, shifts.T, normals.T))
    linalg.draw_batched(precisions[:, *np.tril_indices(size)].T.copy(), shifts, normals)
    np.testing.assert_allclose(shifts.T, expected)
