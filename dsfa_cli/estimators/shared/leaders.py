"""Leading series, which fix the rotation: the first loads on one factor, the second on two..."""

from collections.abc import Iterable

import numpy as np
import scipy.linalg

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, listing, suggestion
from dsfa_cli.estimators.shared.remarks import Factor, Text, listed, remark

# Leaders whose every combination has a t ratio of this size fix the rotation to a quarter radian.
FIRM_LEADER = 4.0


def check_leaders(leaders: list[str], names: list[str]) -> None:
    for place, name in enumerate(leaders):
        if name not in names:
            raise InputError(
                f"model.leaders: '{name}' is not among the series fitted.",
                f"{suggestion(name, names)}They are {listing(names)}.",
            )
        if name in leaders[:place]:
            raise InputError(f"model.leaders names '{name}' twice.", "Name each series once.")


def best_leaders(t_ratios: Floats) -> Ints:
    """Each is the series that says most about what the earlier ones leave open.

    `t_ratios` are the loadings over their standard errors, [series, factors].
    """
    pivots = scipy.linalg.qr(t_ratios.T, mode="r", pivoting=True)[1]
    return pivots[: t_ratios.shape[1]].astype(np.int64)


def fix_rotation(t_ratios: Floats, leaders: Ints) -> bool:
    """Whether these leaders do. The last factor's is not asked: it fixes only a sign."""
    asked = t_ratios[leaders[: t_ratios.shape[1] - 1]]
    return bool(np.linalg.svd(asked.T, compute_uv=False).min() >= FIRM_LEADER)


def rotated_to_leaders(loadings: Floats, leaders: Ints) -> Floats:
    """Rotated so that the leaders' rows are lower triangular."""
    return loadings @ np.linalg.qr(loadings[leaders].T, mode="complete")[0]


def listed_leaders(pairs: Iterable[tuple[str, Factor]]) -> Text:
    """Each series, with the factor that it leads in brackets."""
    return listed(remark(name, " (", factor, ")") for name, factor in pairs)
