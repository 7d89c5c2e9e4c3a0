"""The order of the series, and a state in the identified form from which chains can start."""

from dataclasses import replace

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS, StaticState
from dsfa_cli.estimators.bfa.sampler import StaticSampler
from dsfa_cli.estimators.bfa.settings import Settings
from dsfa_cli.estimators.shared.factor_analysis import PrincipalComponents
from dsfa_cli.estimators.shared.leaders import best_leaders, fix_rotation, rotated_to_leaders
from dsfa_cli.numerics.alignment import signs_of
from dsfa_cli.numerics.moments import Tally
from dsfa_cli.numerics.rotation import rotate_to_sparsity
from dsfa_cli.numerics.static_factors import StaticFactors, log_likelihood
from dsfa_cli.panel.panel import Panel

# A loading within this many standard errors of zero starts at zero in the sparse form.
CLEAR_LOADING = 3.0
# Short chains that look for the best mode: enough sweeps to settle, at a fraction of the burn-in.
PILOTS = 6
PILOT_SWEEPS = 300
# Pilots this many deviations of the log likelihood apart are not in one mode.
APART = 7.0


def series_order(panel: Panel, settings: Settings, components: PrincipalComponents) -> Ints:
    series = len(panel.series)
    if settings.leaders == "auto":
        return _leaders_first(best_leaders(components.t_ratios), series)
    return _leaders_first(panel.about.index.get_indexer(settings.leaders or []), series)


def firmer_order(order: Ints, settings: Settings, components: PrincipalComponents) -> Ints | None:
    """Another order, if the user left the choice open, `order` cannot fix the rotation and it can."""
    t_ratios = components.t_ratios
    series, count = t_ratios.shape
    may_choose = settings.leaders is None and settings.identification == "lower" and count > 1
    if not may_choose or fix_rotation(t_ratios, order):
        return None
    best = best_leaders(t_ratios)
    return _leaders_first(best, series) if fix_rotation(t_ratios, best) else None


def _leaders_first(leaders: Ints, series: int) -> Ints:
    """All positions, with the rest in the panel's order."""
    return np.append(leaders, np.setdiff1d(np.arange(series), leaders)).astype(np.int64)


def first_state(components: PrincipalComponents, order: Ints, generalized: bool) -> StaticState:
    loadings = components.loadings[order]
    count = loadings.shape[1]
    if count:
        error = components.standard_error[order]
        loadings = _echelon(loadings, error) if generalized else _lower(loadings)
    return StaticState(
        np.ascontiguousarray(loadings),
        np.zeros((count, components.dates)),
        components.noise_variance[order],
    )


def _lower(loadings: Floats) -> Floats:
    rotated = np.tril(rotated_to_leaders(loadings, np.arange(loadings.shape[1])))
    return rotated * signs_of(np.diag(rotated))


def _echelon(loadings: Floats, error: Floats) -> Floats:
    """Sparse loadings whose columns begin at different series and have enough entries."""
    series, count = loadings.shape
    ratios = rotate_to_sparsity(loadings, CLEAR_LOADING * error) / error[:, None]
    waiting = list(range(count))
    kept = np.zeros(ratios.shape, bool)
    for row in range(series):
        clear = [j for j in waiting if abs(ratios[row, j]) > CLEAR_LOADING]
        last_chance = series - row < len(waiting) + LEAST_LOADINGS
        if not waiting or not (clear or last_chance):
            continue
        # Columns that would all begin here are rotated until only the first does.
        rivals = sorted(clear or waiting, key=lambda j: -abs(ratios[row, j]))
        ratios[:, rivals] @= np.linalg.qr(ratios[row, rivals][:, None], mode="complete")[0]
        column = rivals[0]
        waiting.remove(column)
        below = np.abs(ratios[row + 1 :, column])
        kept[row + 1 :, column] = below > CLEAR_LOADING
        kept[[row, *(row + 1 + np.argsort(-below)[: LEAST_LOADINGS - 1])], column] = True
    # What is kept must not be zero, which would say that it is left out.
    return np.where(kept, np.where(ratios == 0, 1.0, ratios), 0.0) * error[:, None]


def piloted(sampler: StaticSampler, seed: int) -> tuple[StaticSampler, bool]:
    """Start from the best of a few short chains, and label all draws by its mean loadings.

    Also returns whether the short chains seem to have found several modes.
    """
    rng = np.random.default_rng(seed)
    data = sampler.data
    states = [sampler.advance(rng, sampler.start(rng), PILOT_SWEEPS) for _ in range(PILOTS)]
    observed = None if data.observed.all() else data.observed
    likelihoods = [
        log_likelihood(data.values, observed, StaticFactors(state.loadings, state.noise_variance))
        for state in states
    ]
    best = states[np.argmax(likelihoods)]
    pilot = replace(sampler, origin=best, reference=best.loadings)
    tally = Tally()
    pilot.sample(rng, best, PILOT_SWEEPS, 1, tally)
    # Within one mode, the log likelihood of a draw has a variance of half the number of parameters.
    deviation = np.sqrt((np.count_nonzero(best.loadings) + len(best.loadings)) / 2)
    several_modes = bool(np.ptp(likelihoods) > APART * deviation)
    return replace(pilot, reference=tally["loadings"].mean), several_modes
