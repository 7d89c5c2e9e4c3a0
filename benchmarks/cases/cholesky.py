"""Each Cholesky routine of numerics/linalg.py beside the general ones, at the sizes in use."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits

from dsfa_cli.numerics import linalg
from dsfa_cli.numerics.jit import kernel

# The best of this many turns, each of which lasts long enough for the processor's clock to tell.
TURNS, TURN_SECONDS = 7, 0.01


def race(title: str, contenders: dict[str, Callable[[], object]]) -> None:
    """Processor time on one thread, against the first contender's. All must give the same result."""
    best = dict.fromkeys(contenders, np.inf)
    with threadpool_limits(1):
        expected, *others = (contender() for contender in contenders.values())
        for found in others:
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)
        for _ in range(TURNS):
            for name, contender in contenders.items():
                best[name] = min(best[name], _seconds(contender))
    ours = next(iter(best.values()))
    print(f"\n{title}")
    for name, seconds in best.items():
        print(f"  {name:30}{1e6 * seconds:10.1f} us{seconds / ours:8.1f}", flush=True)


def _seconds(contender: Callable[[], object]) -> float:
    calls = 0
    started = time.process_time()
    while (elapsed := time.process_time() - started) < TURN_SECONDS:
        contender()
        calls += 1
    return elapsed / calls


@kernel
def _by_small(precisions, shifts, normals):
    """Precisions are [systems, size, size], and the others [systems, draws, size]."""
    systems, draws, size = shifts.shape
    result = np.empty(shifts.shape)
    root = np.empty((size, size))
    values = np.empty(size)
    for n in range(systems):
        for i in range(size):
            for j in range(i + 1):
                root[i, j] = precisions[n, i, j]
        linalg.factorise_small(root, size)
        for draw in range(draws):
            for i in range(size):
                values[i] = shifts[n, draw, i]
            linalg.solve_lower_small(root, values, size)
            for i in range(size):
                values[i] += normals[n, draw, i]
            linalg.solve_upper_small(root, values, size)
            for i in range(size):
                result[n, draw, i] = values[i]
    return result


@kernel
def _by_band(precisions, shifts, normals):
    systems, draws, size = shifts.shape
    result = np.empty(shifts.shape)
    root = np.empty((size, size))
    values = np.empty(size)
    for n in range(systems):
        for i in range(size):
            for d in range(i + 1):
                root[i, d] = precisions[n, i, i - d]
        linalg.factorise(root)
        for draw in range(draws):
            for i in range(size):
                values[i] = shifts[n, draw, i]
            linalg.solve_lower(root, values)
            for i in range(size):
                values[i] += normals[n, draw, i]
            linalg.solve_upper(root, values)
            for i in range(size):
                result[n, draw, i] = values[i]
    return result


def _by_lapack(precisions, shifts, normals):
    """numpy's stacked routines, which are quicker than a loop over scipy's triangular ones."""
    inverse = np.linalg.inv(np.linalg.cholesky(precisions))
    return (shifts @ inverse.transpose(0, 2, 1) + normals) @ inverse


def _problem(systems: int, draws: int, size: int) -> tuple[np.ndarray, ...]:
    rng = np.random.default_rng(0)
    halves = rng.standard_normal((systems, size, size))
    precisions = halves @ halves.transpose(0, 2, 1) + np.eye(size)
    return precisions, *rng.standard_normal((2, systems, draws, size))


def _small(systems: int, draws: int, size: int) -> None:
    problem = _problem(systems, draws, size)
    race(
        f"As in bfa: {systems} of size {size}, each drawn from {draws} times",
        {
            "the _small routines": lambda: _by_small(*problem),
            "banded": lambda: _by_band(*problem),
            "LAPACK": lambda: _by_lapack(*problem),
        },
    )


def _batched(systems: int, size: int) -> None:
    problem = precisions, shifts, normals = _problem(systems, 1, size)
    lower = precisions[:, *np.tril_indices(size)].T.copy()
    shift_columns = shifts[:, 0].T.copy()
    normal_columns = normals[:, 0].T.copy()

    def batched() -> np.ndarray:
        result = shift_columns.copy()
        linalg.draw_batched(lower.copy(), result, normal_columns)
        return result.T[:, None]

    race(
        f"As in fsv: {systems} of size {size}",
        {
            "draw_batched": batched,
            "the _small routines": lambda: _by_small(*problem),
            "banded": lambda: _by_band(*problem),
            "LAPACK": lambda: _by_lapack(*problem),
        },
    )


def _banded(size: int, width: int) -> None:
    rng = np.random.default_rng(0)
    band = rng.uniform(-1, 1, (size, width))
    band[:, 0] = 2 * width
    shift, normals = rng.standard_normal((2, size))
    upper = np.asfortranarray(band.T[::-1])

    def lapack() -> np.ndarray:
        root = scipy.linalg.lapack.dpbtrf(upper)[0]
        half = scipy.linalg.blas.dtbsv(width - 1, root, shift, trans=1)
        return scipy.linalg.blas.dtbsv(width - 1, root, half + normals)

    race(
        f"A path: {size} unknowns in a band of {width}",
        {"draw_banded": lambda: linalg.draw_banded(band.copy(), shift, normals), "LAPACK": lapack},
    )


def run(data: str, folder: Path) -> None:
    # The factors of the six exchange rates; those of FRED-MD, and its loadings.
    for shape in ((1, 144, 2), (10, 72, 8), (126, 1, 8)):
        _small(*shape)
    # The factors of the 26 exchange rates, the loadings of the stocks, and FRED-MD's factors.
    for shape in ((2650, 4), (395, 4), (720, 8)):
        _batched(*shape)
    # One autoregression, and vector ones of 3 and 8 factors with two lags.
    for shape in ((720, 2), (3 * 720, 9), (8 * 720, 24)):
        _banded(*shape)
