"""Names for the array types in signatures, and an operation that numpy lacks."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

# In C order and with this many axes, so that a kernel can be compiled before it is first called.
Floats1: TypeAlias = Annotated[Floats, np.float64, 1]
Floats2: TypeAlias = Annotated[Floats, np.float64, 2]
Floats3: TypeAlias = Annotated[Floats, np.float64, 3]
Floats4: TypeAlias = Annotated[Floats, np.float64, 4]
Ints1: TypeAlias = Annotated[Ints, np.int64, 1]
Ints2: TypeAlias = Annotated[Ints, np.int64, 2]
Ints3: TypeAlias = Annotated[Ints, np.int64, 3]
Bools2: TypeAlias = Annotated[Bools, np.bool_, 2]


def outer_rows(matrix: Floats) -> Floats:
    """Each row's outer product with itself, flattened: [rows, columns^2]."""
    rows, columns = matrix.shape
    return (matrix[:, :, None] * matrix[:, None]).reshape(rows, columns**2)
