"""Dividing time into spells that are on and off."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats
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
