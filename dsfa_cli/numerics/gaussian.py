"""Dense Gaussians of some dozens to hundreds of dimensions, without a compiler.

LAPACK is called directly, because at these sizes the wrappers cost more than the work.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from dsfa_cli.arrays import Floats


def cholesky(precision: Floats) -> Floats:
    """The lower triangular root."""
    root, failed = dpotrf(precision, lower=1)
    if failed:
        raise np.linalg.LinAlgError("a precision matrix is not positive definite")
    return np.asarray(root)


def draw_normal(rng: np.random.Generator, root: Floats, shift: Floats) -> Floats:
    """From N(P^-1 shift, P^-1), where P = root root'."""
    solved = dtrtrs(root, shift, lower=1)[0] + rng.standard_normal(len(shift))
    return np.asarray(dtrtrs(root, solved, lower=1, trans=1)[0])
