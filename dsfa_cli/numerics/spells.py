"""Dividing time into spells that are on and off."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.numerics.jit import kernel


@kernel
def best_spells(gain: Floats, switch_cost: float) -> Bools:
    """The on/off sequence with the most `gain` over its on dates, less a cost a switch (Viterbi)."""
    dates = len(gain)
    lead = np.empty(dates)  # best score if on at t, less best score if off at t
    carried = 0.0
    for t in range(dates):
        lead[t] = carried + gain[t]
        carried = min(max(lead[t], -switch_cost), switch_cost)
    on = np.empty(dates, np.bool_)
    on[-1] = lead[-1] >= 0.0
    for t in range(dates - 2, -1, -1):
        on[t] = lead[t] >= -switch_cost if on[t + 1] else lead[t] > switch_cost
    return on


def spell_score(on: Bools, gain: Floats, switch_cost: float) -> float:
    """What `best_spells` maximises."""
    return float(gain[on].sum() - switch_cost * np.count_nonzero(on[1:] != on[:-1]))


@kernel
def best_regimes(gains: Floats, costs: Floats) -> tuple[Ints, float]:
    """The same among several regimes, and its score. `gains` is [regimes, dates], `costs` square."""
    regimes, dates = gains.shape
    best, following = gains[:, 0].copy(), np.empty(regimes)
    origin = np.empty((dates, regimes), np.int64)
    for t in range(1, dates):
        for new in range(regimes):
            source = new
            for old in range(regimes):
                if best[old] - costs[old, new] > best[source] - costs[source, new]:
                    source = old
            origin[t, new] = source
            following[new] = best[source] - costs[source, new] + gains[new, t]
        best, following = following, best
    path = np.empty(dates, np.int64)
    path[-1] = best.argmax()
    for t in range(dates - 1, 0, -1):
        path[t - 1] = origin[t, path[t]]
    return path, best.max()
