"""What a factor's series say of it, the other factors given: the terms of `factor_filter`, and their gains."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools2, Floats, Floats1, Floats2, Floats3, Ints, Ints1
from dsfa_cli.estimators.dsfa.model import Approximation, Explained
from dsfa_cli.numerics.factor_filter import add_gains
from dsfa_cli.numerics.jit import bare
from dsfa_cli.numerics.lanes import (
    WIDTH,
    add,
    element,
    fresh,
    full,
    larger,
    load,
    load_before,
    store,
    summed,
    within,
)
from dsfa_cli.numerics.threads import Workers


class Question(NamedTuple):
    """Each array has a row for each factor."""

    on: Bools2  # where it is taken to be on
    # To integrate the other factors out, the share of the information on it that they leave.
    distinct: Floats2
    persistence: Floats1
    shock_variance: Floats3  # [factors, laws, dates]
    usual: bool = (
        False  # hold each loading at its mean, dates counting by how much the factor moved
    )
    private: bool = False  # take from the first law's gains those of a private copy in each series


class Voices(NamedTuple):
    terms: Floats3  # of all its series together, [factors, 5, dates]
    strongest: Floats2  # the largest of the series' own first terms
    gains: Floats3  # under each law, [factors, laws, dates]


def voices(state: Approximation, explained: Explained, asked: Question, workers: Workers) -> Voices:
    paths, (count, dates) = state.paths, asked.on.shape
    found = Voices(
        np.zeros((count, 5, dates)), np.zeros((count, dates)), np.zeros(asked.shock_variance.shape)
    )
    cells = explained.data.carry, explained.data.weight, explained.shocks
    loadings = paths.series, paths.factor, paths.mean

    def listen(own: Ints) -> None:
        _voices(own, loadings, cells, explained.moments.mean, asked, np.empty((5, dates)), found)

    workers = workers.for_long(paths.mean.size, workers.count)
    workers.map(listen, workers.dealt(np.bincount(paths.factor, minlength=count) + 5.0))
    return found


def shared_gains(
    state: Approximation,
    explained: Explained,
    persistence: Floats,
    variance: Floats,
    workers: Workers,
) -> Floats:
    """Each date's evidence for a factor through all its series, less that for a private copy in each."""
    on = state.factors.active
    asked = Question(on, np.ones(on.shape), persistence, variance[:, None], private=True)
    return voices(state, explained, asked, workers).gains[:, 0]


@bare
def _voices(
    own: Ints1,
    loadings: tuple[Ints1, Ints1, Floats2],
    cells: tuple[Floats2, Floats2, Floats2],
    mean: Floats2,
    asked: Question,
    terms: Floats2,
    found: Voices,
) -> None:
    """`terms` is room for those of one series."""
    (series, factor, b), (r, W, shocks) = loadings, cells
    on, distinct, persistence, laws, usual, private = asked
    together, strongest, gains = found
    dates = mean.shape[1]
    for k in own:
        for i in range(len(series)):
            if element(factor, i) != k:
                continue
            j, total, weight = element(series, i), full(0.0), full(0.0)
            for lane in range(0, dates if usual else 0, WIDTH):
                t = within(lane, dates)
                move = load(mean, k, t) - load(r, j, t) * load_before(mean, k, t)
                counted = (load(W, j, t) * move * move + 1e-300) * fresh(lane, dates)
                total += counted * load(b, i, t)
                weight += counted
            level = full(summed(total) / summed(weight))
            for lane in range(0, dates, WIDTH):
                t = within(lane, dates)
                move = load(mean, k, t) - load(r, j, t) * load_before(mean, k, t)
                loading, share = level if usual else load(b, i, t), load(distinct, k, t)
                precision = load(W, j, t) * loading * share * loading
                shift = (
                    load(W, j, t) * loading * (load(shocks, j, t) + share * load(b, i, t) * move)
                )
                now, carry = load(on, k, t), load(r, j, t) * load_before(on, k, t)
                each = (
                    precision * now,
                    precision * carry * now,
                    precision * carry * carry,
                    shift * now,
                    shift * carry,
                )
                for n in range(5):
                    store(each[n], terms, n, t)
                    add(each[n] * fresh(lane, dates), together, k, n, t)
                store(larger(load(strongest, k, t), precision), strongest, k, t)
            if private:
                add_gains(terms, persistence[k], laws[k, 0], -1.0, gains[k, 0])
        for law in range(laws.shape[1]):
            add_gains(together[k], persistence[k], laws[k, law], 1.0, gains[k, law])
