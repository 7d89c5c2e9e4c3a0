"""Dividing time into spells that are on and off."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Floats2, Ints, Ints1
from dsfa_cli.numerics.jit import bare, kernel
from dsfa_cli.numerics.lanes import (
    WIDTH,
    element,
    filling,
    gather,
    larger,
    largest,
    load,
    store,
    where,
)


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


def best_regimes(gains: Floats, costs: Floats) -> tuple[Ints, float]:
    """The same among up to WIDTH regimes, and its score. `gains` is [regimes, dates], `costs` square."""
    regimes, dates = gains.shape
    lanes, path = filling(regimes, WIDTH), np.empty(dates, np.int64)
    given = np.ascontiguousarray(gains), costs.take(lanes, axis=1), lanes
    return path, _best_regimes(*given, np.empty((dates + 1, WIDTH)), path)


@bare
def _best_regimes(
    gains: Floats2, costs: Floats2, lanes: Ints1, room: Floats2, path: Ints1
) -> float:
    """`room` holds the regime that each came from, at each date, and last their scores."""
    regimes, dates = gains.shape
    rows = load(lanes, 0)
    for lane in range(WIDTH):
        room[0, lane], room[1, lane] = lanes[lane], costs[lanes[lane], lane]
    own, staying, best = load(room, 0, 0), load(room, 1, 0), gather(gains, rows, 0)
    for t in range(1, dates):
        store(best, room, dates, 0)
        source, best = own, best - staying
        for old in range(regimes):
            offer = element(room, dates, old) - load(costs, old, 0)
            source, best = where(offer > best, old, source), larger(best, offer)
        store(source, room, t, 0)
        best += gather(gains, rows, t)
    store(best, room, dates, 0)
    last = 0
    for regime in range(regimes):
        last = regime if element(room, dates, regime) > element(room, dates, last) else last
    for t in range(dates - 1, -1, -1):
        path[t], last = last, int(element(room, t, last))
    return largest(best)
