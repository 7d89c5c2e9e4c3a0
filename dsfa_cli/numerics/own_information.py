"""What the data of one date say of each factor, apart from all other dates."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Floats1, Floats2, Floats3
from dsfa_cli.numerics.blocks import combine_rows, invert, padded
from dsfa_cli.numerics.factor_smoother import Information, add_data, by_date
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    WIDTH,
    element,
    full,
    load,
    store,
    zeros,
)
from dsfa_cli.numerics.threads import ALONE, Workers


def own_information(
    data: Information, active: Bools, workers: Workers = ALONE
) -> tuple[Floats, Floats]:
    """What each date alone says of each factor: a precision and a shift, [factors, dates].

    The other active factors are integrated out under N(0, 1). A factor that is not active is
    treated as if it alone were added. The data must have no links.
    """
    factors, dates = active.shape
    precision, shift = np.empty((2, factors, dates))
    on, every = by_date(active), np.ones(padded(factors)[1])

    def fill(part: slice) -> None:
        room = zeros(3, *padded(factors))
        _own_information(data, on, every, part.start, part.stop, room, precision, shift)

    if factors:
        workers.split(fill, dates, dates * factors**2)
    return precision, shift


@bare
def _own_information(
    data: Information,
    on: Floats2,
    every: Floats1,
    start: int,
    stop: int,
    room: Floats3,
    precision: Floats2,
    shift: Floats2,
) -> None:
    h, size = data.shift, len(data.shift)
    V, J, rest = room[0], room[1], room[2]
    mean, spread = rest[2], rest[3]
    for t in range(start, stop):
        for k in range(len(V)):
            for j in range(0, size, WIDTH):
                store(full(0.0), J, k, j)
        add_data(data.pairs, data.precision, t, every, on[t], J)
        for k in range(len(V)):
            for j in range(0, size, WIDTH):
                store(element(on, t, k) * load(J, k, j), V, k, j)
            V[k, k] += 1.0
            spread[k] = element(h, k, t) * element(on, t, k) if k < size else 0.0
        invert(V, size)
        combine_rows(V, spread, mean, size)
        for k in range(size):
            if element(on, t, k):
                own, pull = 1.0 / element(V, k, k) - 1.0, element(mean, k) / element(V, k, k)
            else:
                own, pull = 0.0, element(h, k, t)
                for p in range(len(data.pairs)):
                    if data.pairs[p, 0] == k == data.pairs[p, 1]:
                        own = element(data.precision, p, t)
                combine_rows(V, J[k], spread, size)
                for m in range(size):
                    own -= element(J, k, m) * element(spread, m)
                    pull -= element(J, k, m) * element(mean, m)
            precision[k, t], shift[k, t] = own, pull
