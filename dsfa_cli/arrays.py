"""Names for the array types in signatures, and an operation that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def outer_rows(matrix: Floats) -> Floats:
    """Each row's outer product with itself, flattened: [rows, columns^2]."""
    rows, columns = matrix.shape
    return (matrix[:, :, None] * matrix[:, None]).reshape(rows, columns**2)
