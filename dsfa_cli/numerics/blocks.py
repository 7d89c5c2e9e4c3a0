"""Products and inverses of small matrices, for kernels that need one at each date.

At these sizes a call to BLAS costs about as much again as the arithmetic, and cannot spare half
of a symmetric product. A matrix is the leading `size` rows and columns of an array that `padded`
gives the shape of. The padding must be finite.
"""

import math

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import inner
from dsfa_cli.numerics.lanes import WIDTH, element, full, load, prefetch, store

# Rows of a product that are summed at once.
ROWS = 4


def padded(size: int) -> tuple[int, int]:
    return -(-size // ROWS) * ROWS, -(-size // WIDTH) * WIDTH


@inner
def multiply(
    A: Floats, turned: bool, B: Floats, out: Floats, size: int, symmetric: bool, coming: Floats
) -> None:
    """out = A' B if `turned`, and else A B. A `symmetric` product is exactly so.

    Meanwhile `coming`, a matrix that will be needed next, is brought from memory.
    """
    width = B.shape[1]
    down, along = (1, width) if turned else (width, 1)
    for i in range(0, size, ROWS):
        for j in range(0, ROWS * width, WIDTH):
            prefetch(coming, i, j)
        for j in range(0, i + 1 if symmetric else size, WIDTH):
            a = b = c = d = full(0.0)
            for m in range(size):
                row, at = load(B, m, j), i * down + m * along
                a += element(A, at) * row
                b += element(A, at + down) * row
                c += element(A, at + 2 * down) * row
                d += element(A, at + 3 * down) * row
            store(a, out, i, j)
            store(b, out, i + 1, j)
            store(c, out, i + 2, j)
            store(d, out, i + 3, j)
    for i in range(size if symmetric else 0):
        for j in range(i):
            out[j, i] = element(out, i, j)


@inner
def combine_rows(A: Floats, weights: Floats, out: Floats, size: int) -> None:
    """out = A' weights."""
    for j in range(0, size, WIDTH):
        total = full(0.0)
        for m in range(size):
            total += element(weights, m) * load(A, m, j)
        store(total, out, j)


@inner
def invert(A: Floats, size: int) -> float:
    """Of a positive definite matrix, in place. Returns its log determinant.

    Gauss-Jordan steps need no pivoting here. Two are taken at once, which halves the passes over
    the matrix; a one on the padding's diagonal is the partner for the last of an odd number.
    """
    total = 0.0
    for k in range(0, size, 2):
        a, b, d = element(A, k, k), element(A, k, k + 1), element(A, k + 1, k + 1)
        determinant = a * d - b * b
        total += math.log(determinant)
        a, b, d = d / determinant, -b / determinant, a / determinant
        # With these, the one update below also leaves the right values in the pivot columns.
        A[k, k] += 1.0
        A[k + 1, k + 1] += 1.0
        j = k // WIDTH * WIDTH
        for _ in range(0, size, WIDTH):  # The lanes with the pivot columns change last.
            j = j + WIDTH if j + WIDTH < size else 0
            upper, lower = load(A, k, j), load(A, k + 1, j)
            first, second = a * upper + b * lower, b * upper + d * lower
            for i in range(size):
                row = load(A, i, j) - element(A, i, k) * first - element(A, i, k + 1) * second
                store(row, A, i, j)
            store(first, A, k, j)
            store(second, A, k + 1, j)
        A[k, k], A[k, k + 1], A[k + 1, k], A[k + 1, k + 1] = a, b, b, d
    return total
