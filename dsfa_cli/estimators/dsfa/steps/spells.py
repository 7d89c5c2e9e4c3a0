"""When each factor is on.

A factor is off where its series are likelier with it standing still than with it moving, however
quietly. It stands at a level of its own, since centring leaves in each series a constant: its
loading times the factor's mean. That constant then becomes part of the series' intercept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.dsfa.model import Approximation, Explained, Features
from dsfa_cli.estimators.dsfa.steps.moments import factor_information
from dsfa_cli.estimators.dsfa.steps.structure import switch_cost
from dsfa_cli.estimators.dsfa.steps.voices import Question, voices
from dsfa_cli.numerics.factor_filter import gains_of_constant
from dsfa_cli.numerics.factor_smoother import Information
from dsfa_cli.numerics.own_information import own_information
from dsfa_cli.numerics.spells import best_regimes, best_spells, spell_score
from dsfa_cli.numerics.threads import Workers

# Log evidence that a factor pays for each date on. Loadings shrink where a weak factor is absent,
# until the evidence is about zero either way; the rent settles that tie.
RENT = 0.1
# Log evidence by which new spells must beat the old, or their edges would flicker.
SPELL_MARGIN = 1.0
# A factor that is on may have its shocks at these shares of their usual variance. The last, a
# fifth of the usual standard deviation, is the line between quiet and off.
LOUDNESS = np.array([1.0, 1 / 5, 1 / 25])
# Where a factor is absent, its paths shrink and follow the noise, and make it look merely quiet.
# So it may be quiet on its usual loadings, or on its paths at this price a date.
OVERFIT = 0.15
# The regimes in which it is on, as positions in LOUDNESS: three on its paths, and two on the usual.
ON_REGIMES = np.array([0, 1, 2, 1, 2])
# A step between two of them costs this share of a switch.
CALMING = 0.4
# The levels tried for a factor that is off are those of its calmest few windows of this many dates.
LEVELS, WINDOW = 3, 24
# In the plain model, a persistent factor can linger near zero without being off, so its switches
# cost more: by this power of its long-run variance. Any higher, and true spells are missed.
LINGERING = 1 / 3


class Regimes(NamedTuple):
    """One factor's evidence at each date."""

    terms: Floats  # of all its series together, [5, dates]
    moving: Floats  # the gain in each of ON_REGIMES
    shared: Floats  # the part of its signal that is not its strongest series'

    def gains(self, level: float, rent: float = RENT) -> Floats:
        """Of each regime in which it is on, and last of standing at this level."""
        gains = np.vstack([self.moving * self.shared, self.still(level)])
        informed = self.terms[0] > 0  # A date without data says nothing either way.
        gains[:-1] -= rent * informed
        gains[1 : len(LOUDNESS)] -= OVERFIT * informed
        return gains

    def still(self, level: float) -> Floats:
        return gains_of_constant(self.terms, level) * self.shared

    def levels(self) -> list[float]:
        """Zero, and the best level in each of the windows that most favour standing still."""
        A, B, C, p, q = self.terms
        precision, shift, moving = (_window_sums(v) for v in (A - 2 * B + C, p - q, self.moving[0]))
        level = shift / (precision + 1e-9)
        lead = 0.5 * level * shift - moving
        return [0.0, *(float(level[i]) for i in np.argsort(-lead)[:LEVELS] if lead[i] > 0)]

    def level_over(self, off: Bools) -> float:
        A, B, C, p, q = self.terms[:, off].sum(axis=1)
        return float((p - q) / (A - 2 * B + C + 1e-9))


def _window_sums(values: Floats) -> Floats:
    return np.add.reduceat(values, np.arange(0, len(values), WINDOW))


def regimes(
    state: Approximation, explained: Explained, features: Features, workers: Workers
) -> dict[int, Regimes]:
    """Of each factor that has paths."""
    factors = state.factors
    on = factors.active + 1e-12
    usual = features.inflation * (factors.shock_scale * on).sum(axis=1) / on.sum(axis=1)
    laws = np.outer(usual, LOUDNESS)[:, :, None].repeat(state.shape[1], axis=2)
    laws[:, :, 0] /= 1 - factors.persistence[:, None] ** 2
    distinct = _distinct_part(state, explained, workers)
    asked = Question(np.ones(on.shape, bool), distinct, factors.persistence, laws)
    terms, strongest, on_paths = voices(state, explained, asked, workers)
    steady = asked._replace(shock_variance=laws[:, 1:].copy(), usual=True)
    moving = np.hstack([on_paths, voices(state, explained, steady, workers).gains])
    shared = 1 - strongest / (terms[:, 0] + 1e-300)
    return {
        k: Regimes(terms[k], moving[k], shared[k]) for k in np.unique(state.paths.factor).tolist()
    }


def _distinct_part(state: Approximation, explained: Explained, workers: Workers) -> Floats:
    """The share of each date's information on a factor that is left once the others are unknown."""
    data = factor_information(state.paths, explained.data, len(state.factors), workers)
    sd, (first, second) = np.sqrt(state.factors.shock_scale), data.pairs.T
    np.multiply(data.precision, sd[first] * sd[second], out=data.precision)
    alone = np.zeros(sd.shape)
    alone[first[first == second]] = data.precision[first == second]
    left, _ = own_information(data, state.factors.active, workers)
    return np.clip(left / (alone + 1e-9), 0.0, 1.0)


def regime_costs(dates: int) -> Floats:
    steps = ON_REGIMES
    costs = np.ones((len(steps) + 1, len(steps) + 1))
    costs[:-1, :-1] = CALMING * np.maximum(np.abs(steps - steps[:, None]), 1 - np.eye(len(steps)))
    costs[-1, -1] = 0.0
    return costs * switch_cost(dates)


def score_of(on: Bools, gains: Floats, costs: Floats) -> float:
    """Of these spells, with the loudness that suits them best."""
    allowed = (np.arange(len(gains)) < len(gains) - 1)[:, None] == on
    return best_regimes(np.where(allowed, gains, -np.inf), costs)[1]


def revise_spells(
    state: Approximation,
    explained: Explained,
    features: Features,
    workers: Workers,
    patient: bool = True,
) -> None:
    """Switch each factor off where the data are likelier without it, and on where with it.

    Unless `patient`, a factor's level is revised only together with its spells.
    """
    paths, dates = state.paths, state.shape[1]
    costs = regime_costs(dates)
    intercept = state.noise.intercept.copy()
    for k, evidence in regimes(state, explained, features, workers).items():
        active = state.factors.active[k]
        before = active.copy()
        phi = max(state.factors.persistence[k], 0.0)
        error = np.sqrt((1 + phi) / (1 - phi) / dates)
        gains, level = evidence.gains(0.0), 0.0
        best = score_of(active, gains, costs) + SPELL_MARGIN
        for tried in evidence.levels():
            gains[-1] = evidence.still(tried)
            path, score = best_regimes(gains, costs)
            if tried and (off := path == len(ON_REGIMES)).any():
                tried = evidence.level_over(off)
                gains[-1] = evidence.still(tried)
                path, score = best_regimes(gains, costs)
            # Centring leaves a level of about the standard error of the factor's mean.
            if (score := score - 0.5 * (tried / error) ** 2) > best:
                best, level = score, tried
                active[:] = path < len(ON_REGIMES)
        if level and not active.all() and (patient or (active != before).any()):
            rows = paths.factor == k
            intercept[paths.series[rows]] += level * paths.mean[np.ix_(rows, ~active)].mean(axis=1)
    state.noise = replace(state.noise, intercept=intercept)


def revise_plain_spells(state: Approximation, information: Information, weight: Floats) -> None:
    """The same in the plain model, where each date can be judged alone and volatility is steady."""
    paths, active = state.paths, state.factors.active
    precision, shift = own_information(information, active)
    signal = weight[paths.series] * paths.mean**2
    gains = 0.5 * (shift**2 / (1 + precision) - np.log1p(precision))
    persistence = np.maximum(state.factors.persistence, 0.0)
    costs = switch_cost(active.shape[1]) * ((1 + persistence) / (1 - persistence)) ** LINGERING
    for k, (old, cost) in enumerate(zip(active, costs, strict=True)):
        gain = gains[k] * _shared_part(signal[paths.factor == k]) - RENT * (precision[k] > 0)
        new = best_spells(gain, cost)
        if spell_score(new, gain, cost) > spell_score(old, gain, cost) + SPELL_MARGIN:
            old[:] = new


def _shared_part(signal: Floats) -> Floats:
    """The part of a factor's signal, [series, dates], that is not its strongest series'.

    Only that part of its evidence counts. Otherwise a factor could stay on as one series' noise.
    """
    if not len(signal):
        return np.zeros(signal.shape[1])
    return 1 - signal.max(axis=0) / (signal.sum(axis=0) + 1e-300)
