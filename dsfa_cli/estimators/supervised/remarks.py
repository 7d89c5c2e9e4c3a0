"""What a supervised fit says about itself."""

from typing import Any

import numpy as np

from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.supervised.results import Outcome
from dsfa_cli.estimators.supervised.settings import SupervisedSettings

# Errors are stated for this many targets; the table rmse_curve has them all.
MOST_STATED = 6


def warnings(outcome: Outcome, settings: SupervisedSettings, classical: bool) -> list[str]:
    solution = outcome.solution
    return [
        *([] if solution.converged else [unconverged(solution.iterations)]),
        *_about_data(outcome, classical),
        *_about_validation(outcome, settings),
        *solution.warnings,
    ]


def _about_data(outcome: Outcome, classical: bool) -> list[str]:
    missing, notes = np.isnan(outcome.panel.values), []
    if len(unused := np.delete(np.arange(missing.shape[1]), outcome.sample.columns)):
        notes.append(
            f"Left out, with a coefficient of zero: {listing(outcome.names(unused), 30)}. Each is "
            "constant or mostly missing in the rows fitted."
        )
    if partial := int((~outcome.rows & ~missing[:, outcome.targets].all(axis=1)).sum()):
        notes.append(
            f"The fit leaves out {counted(partial, 'row')} with only some of the targets. "
            "model.form: latent uses such rows."
        )
    gaps = missing[:, outcome.regressors]
    if classical and gaps.any():
        notes.append(
            f"The regressors lack {counted(int(gaps.sum()), 'value')} in "
            f"{counted(int(gaps.any(axis=1).sum()), 'row')}. Each stands at its prediction from the "
            "other regressors of its row, and the predictive sd allows for that. "
            "model.form: latent needs no such values."
        )
    return notes


def _about_validation(outcome: Outcome, settings: SupervisedSettings) -> list[str]:
    checked, count, notes = outcome.validation, outcome.components, []
    if count > checked.most:
        return [
            f"The earlier rows are too few to validate {counted(count, 'component')}, so the "
            "predictive sd rests on the residuals alone and may be far too small."
        ]
    if checked.skipped:
        notes.append(
            f"The validation leaves out {counted(checked.skipped, 'block')} with too few earlier rows."
        )
    if checked.unconverged:
        notes.append(
            f"{counted(checked.unconverged, 'fit')} of the validation did not converge. "
            "Raise model.max_iterations."
        )
    if settings.factors == "auto" and count == settings.max_factors < outcome.sample.regressors:
        notes.append(
            f"The validation chose the most components allowed, {count}. More may do better "
            "(model.max_factors)."
        )
    if settings.factors == "auto" and count == checked.most < len(outcome.squared_error) - 1:
        notes.append(
            f"The validation chose {counted(count, 'component')}, the most that its earliest rows "
            "allow. More may do better (model.factors)."
        )
    error = checked.squared_error()
    if len(beaten := outcome.targets[error[count] >= error[0]]):
        notes.append(
            f"On later rows, the mean of the earlier ones predicts {listing(outcome.names(beaten))} "
            "at least as well as the model does."
        )
    return notes


def details(outcome: Outcome, settings: SupervisedSettings, classical: bool) -> dict[str, Any]:
    names, count = list(outcome.names(outcome.targets)), outcome.components
    known = ~np.isnan(outcome.panel.values[:, outcome.targets])
    form, rows = "classical" if classical else "latent", int(known[outcome.rows].any(axis=1).sum())
    how = ", chosen by validation on later rows" if settings.factors == "auto" else ""
    statements = [
        f"{listing(names)} on {counted(len(outcome.regressors), 'regressor')} over "
        f"{counted(rows, 'row')}: the {form} form with {counted(count, 'component')}{how}. "
        "The factors' shares are of the targets' variance.",
        *outcome.solution.statements,
    ]
    inside, later = outcome.rmse()
    added = np.sqrt(outcome.added_variance) * outcome.panel.scale[outcome.targets]
    for i, name in enumerate(names[:MOST_STATED]):
        validated = f", {later[count, i]:.4g} on later rows (their earlier mean: {later[0, i]:.4g})"
        statements.append(
            f"RMSE of {name}: {inside[count, i]:.4g} in sample"
            + (validated if np.isfinite(later[count, i]) else "")
            + (". Its predictive sd is widened to match." if added[i] else ".")
        )
    facts = {
        "form": form,
        "targets": names,
        "components": count,
        "rows": rows,
        "added_variance": dict(zip(names, (added**2).tolist(), strict=True)),
    }
    if pairs := outcome.solution.canonical:
        facts["canonical_correlations"] = pairs.correlations.tolist()
        statements.append(
            f"Canonical correlations: {listing(f'{r:.4f}' for r in pairs.correlations)}."
        )
    if absent := int((~known).sum()):
        statements.append(f"The table predictions has {counted(absent, 'missing target value')}.")
    return facts | {"statements": statements}
