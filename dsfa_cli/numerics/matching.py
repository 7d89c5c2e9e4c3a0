"""`alignment.align` for use inside a kernel, where scipy's assignment solver cannot be called."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.jit import kernel


@kernel
def match_columns(loadings: Floats, reference: Floats, permute: bool) -> tuple[Ints, Floats]:
    """The order and signs with which `loadings[:, order] * signs` lie near the reference.

    The reference's columns have unit length. The pairs with the largest |cosine| go first, which
    is the best assignment wherever each column resembles a reference column of its own. Without
    `permute`, only the signs are chosen.
    """
    count = loadings.shape[1]
    products = np.dot(reference.T, loadings)
    distance = np.empty((count, count))
    for k in range(count):
        squares = 0.0
        for i in range(len(loadings)):
            squares += loadings[i, k] ** 2
        for j in range(count):
            distance[j, k] = -(products[j, k] ** 2) / squares if permute else 1.0 * (j != k)
    order = np.empty(count, np.int64)
    signs = np.empty(count)
    for _ in range(count):
        row = column = 0
        for j in range(count):
            for k in range(count):
                if distance[j, k] < distance[row, column]:
                    row = j
                    column = k
        order[row] = column
        signs[row] = -1.0 if products[row, column] < 0 else 1.0
        for j in range(count):
            distance[row, j] = distance[j, column] = np.inf
    return order, signs
