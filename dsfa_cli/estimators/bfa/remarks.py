"""What `bfa` warns of, and what it states."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.bfa.evidence import SURE
from dsfa_cli.estimators.bfa.sampler import StaticSampler
from dsfa_cli.estimators.bfa.settings import Settings
from dsfa_cli.estimators.shared.factor_analysis import ledermann_bound, watched_statement
from dsfa_cli.estimators.shared.leaders import listed_leaders
from dsfa_cli.estimators.shared.remarks import Text, factors, remark
from dsfa_cli.panel.panel import Panel

# The slides' priors are meant for unit variance, and bind beyond this factor either way.
SCALE_RANGE = 4.0
# A Heywood case: the share of noise is below the first, or its sd is above the second times its
# mean and the share below the third, so that its posterior piles up against zero.
TINY_SHARE = 0.01
PILED_UP = 0.75
SMALL_SHARE = 0.05

SEVERAL_MODES = (
    "Trial chains settled at different likelihoods, so the posterior seems to have several modes. "
    "The chains start from the best one found, and their agreement does not rule out a better."
)


def input_warnings(panel: Panel, settings: Settings, count: int) -> list[str]:
    warnings = []
    series = len(panel.series)
    if count > ledermann_bound(series):
        warnings.append(
            f"{counted(series, 'series')} identify at most {counted(ledermann_bound(series), 'factor')}, "
            f"so with {count} the prior decides what counts as noise. Lower model.factors."
        )
    off_scale = np.abs(np.log(np.nanstd(panel.values, axis=0))) > np.log(SCALE_RANGE)
    if off_scale.any() and not (settings.loading_variance and settings.noise_scale):
        warnings.append(
            f"The prior suits series of about unit variance, unlike {listing(panel.about.index[off_scale], 5)}. "
            "Set data.standardize: true, or model.loading_variance and model.noise_scale."
        )
    return warnings


def heywood_cases(names: list[str], share: Floats, sd: Floats) -> list[str]:
    """The series whose share of noise, with this posterior mean and sd, may be zero."""
    cases = (share < TINY_SHARE) | ((share < SMALL_SHARE) & (sd > PILED_UP * share))
    return [name for name, case in zip(names, cases, strict=True) if case]


def leaders_replaced(leaders: list[str]) -> str:
    return (
        "The first series are too weak or too alike to fix the rotation, so the triangle "
        f"is led by {listing(leaders)}. Set model.leaders to choose."
    )


def heywood_warning(cases: list[str]) -> list[str]:
    if not cases:
        return []
    return [
        f"Heywood case: the noise variance of {listing(cases, 5)} is at or near zero, where it "
        "depends on the prior. Look for series that copy or add up to others, or use fewer factors."
    ]


def statements(leaders: list[str], sampler: StaticSampler) -> list[Text]:
    """`leaders` has the leading series of each factor."""
    found: list[Text] = []
    if leaders:
        pairs = zip(leaders, factors(len(leaders)), strict=True)
        found.append(remark("The leading series: ", listed_leaders(pairs), "."))
    if leaders and sampler.normalize:
        found.append("Each draw is scaled to factors of unit variance in the sample.")
    return [*found, *watched_statement(len(sampler.watched), len(sampler.reference))]


def count_warnings(table: pd.DataFrame, count: int, settings: Settings) -> list[str]:
    """`table` has the evidence for each number of factors, of which `count` was chosen."""
    warnings = []
    best = table.loc[count]
    lead = best["log_marginal_likelihood"] - table["log_marginal_likelihood"]
    rivals = table.index[lead < SURE * np.hypot(best["error"], table["error"])].difference([count])
    if len(rivals):
        warnings.append(
            f"The marginal likelihoods are too rough to tell {counted(count, 'factor')} from "
            f"{listing(rivals)}, and so are the probabilities. Raise model.evidence_steps."
        )
    if count == settings.max_factors:
        warnings.append(
            f"The most probable number of factors is the most allowed, {count}. Raise model.max_factors."
        )
    return warnings


def count_statement(table: pd.DataFrame, count: int) -> str:
    return (
        f"The most probable number of factors, of 0 to {table.index[-1]}, is {count}, with posterior "
        f"probability {table['probability'][count]:.2f} in the lower-triangular form."
    )
