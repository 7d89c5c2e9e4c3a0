"""What `dsfa` warns of."""

import numpy as np

from dsfa_cli.estimators.dsfa.model import Approximation, Explained, Problem
from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.dsfa.steps.birth import propose
from dsfa_cli.estimators.shared.reach import is_broad
from dsfa_cli.estimators.shared.remarks import Text, ceiling_reached, unconverged
from dsfa_cli.numerics.em import Outcome


def warnings(
    state: Approximation,
    problem: Problem,
    explained: Explained,
    outcome: Outcome[float],
    settings: Settings,
) -> list[Text]:
    found: list[Text] = [] if outcome.converged else [unconverged(outcome.iterations)]
    if len(state.factors) == settings.factors and _hides_broad_factor(state, problem, explained):
        found.append(ceiling_reached(settings.factors))
    return found


def _hides_broad_factor(state: Approximation, problem: Problem, explained: Explained) -> bool:
    """Whether the residuals hold a factor that would be broad."""
    noise_share = state.noise.variance(problem.features).mean(axis=1) / problem.data.variance
    shares = (
        p.loadings**2 * np.minimum(noise_share, 1.0) for p in propose(explained, problem.workers)
    )
    return any(is_broad(share[:, None])[0] for share in shares)
