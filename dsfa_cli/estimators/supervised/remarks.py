"""What a supervised fit says about itself."""

import numpy as np

from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.shared.remarks import Text, unconverged
from dsfa_cli.estimators.supervised.analysis import Analysis
from dsfa_cli.estimators.supervised.settings import SupervisedSettings

# Errors are stated for this many targets; the table rmse_curve has them all.
MOST_STATED = 6
# Sample canonical correlations are well above the true ones with fewer rows a series than this.
ROWS_PER_SERIES = 10
# Regressors that were left out are named up to this many: no table lists them.
MOST_NAMED = 30


def warnings(analysis: Analysis, settings: SupervisedSettings) -> list[Text]:
    solution = analysis.solution
    return [
        *([] if solution.converged else [unconverged(solution.iterations)]),
        *_about_data(analysis),
        *_about_validation(analysis, settings),
        *_about_model(analysis),
    ]


def _about_data(analysis: Analysis) -> list[str]:
    missing = np.isnan(analysis.panel.values)
    notes = []
    if len(unused := np.delete(np.arange(missing.shape[1]), analysis.sample.columns)):
        notes.append(
            f"Left out, with a coefficient of zero: {listing(analysis.names(unused), MOST_NAMED)}. Each is "
            "constant or mostly missing in the rows fitted."
        )
    if partial := int((~analysis.rows & ~missing[:, analysis.targets].all(axis=1)).sum()):
        notes.append(
            f"The fit leaves out {counted(partial, 'row')} with only some of the targets. "
            "model.form: latent uses such rows."
        )
    gaps = missing[:, analysis.regressors]
    if analysis.classical and gaps.any():
        notes.append(
            f"The regressors lack {counted(int(gaps.sum()), 'value')} in "
            f"{counted(int(gaps.any(axis=1).sum()), 'row')}. Each stands at its prediction from the "
            "other regressors of its row, and the predictive sd allows for that. "
            "model.form: latent needs no such values."
        )
    return notes


def _about_validation(analysis: Analysis, settings: SupervisedSettings) -> list[str]:
    checked = analysis.validation
    count = analysis.components
    notes = []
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
    if settings.factors == "auto" and count == settings.max_factors < analysis.sample.regressors:
        notes.append(
            f"The validation chose the most components allowed, {count}. More may do better "
            "(model.max_factors)."
        )
    if settings.factors == "auto" and count == checked.most < len(analysis.squared_error) - 1:
        notes.append(
            f"The validation chose {counted(count, 'component')}, the most that its earliest rows "
            "allow. More may do better (model.factors)."
        )
    error = checked.squared_error()
    if len(beaten := analysis.targets[error[count] >= error[0]]):
        notes.append(
            f"On later rows, the mean of the earlier ones predicts {listing(analysis.names(beaten))} "
            "at least as well as the model does."
        )
    return notes


def _about_model(analysis: Analysis) -> list[str]:
    rows, series = analysis.sample.values.shape
    notes = []
    if analysis.classical and analysis.solution.canonical and rows < ROWS_PER_SERIES * series:
        notes.append(
            f"With {counted(rows, 'row')} for {series} series, the canonical correlations overstate "
            "the true ones. The table canonical_correlations tests them."
        )
    if not analysis.solution.identified:
        notes.append(
            f"The model has more parameters than {series} series have covariances, so its loadings "
            "and noise variances are one solution of many. Read the coefficients and predictions only."
        )
    return notes


def statements(analysis: Analysis, settings: SupervisedSettings) -> list[Text]:
    names = list(analysis.names(analysis.targets))
    count = analysis.components
    how = ", chosen by validation on later rows" if settings.factors == "auto" else ""
    said: list[Text] = [
        f"{listing(names)} on {counted(len(analysis.regressors), 'regressor')} over "
        f"{counted(analysis.row_count, 'row')}: the {analysis.form} form with "
        f"{counted(count, 'component')}{how}. The factors' shares are of the targets' variance."
    ]
    if unshared := analysis.solution.unshared:
        said.append(
            f"No more factors can be shared than there are targets, so {unshared} of "
            f"the {count} went to the regressors alone. The likelihood is the same."
        )
    inside, later = analysis.rmse()
    for i, name in enumerate(names[:MOST_STATED]):
        validated = f", {later[count, i]:.4g} on later rows (their earlier mean: {later[0, i]:.4g})"
        said.append(
            f"RMSE of {name}: {inside[count, i]:.4g} in sample"
            + (validated if np.isfinite(later[count, i]) else "")
            + (". Its predictive sd is widened to match." if analysis.added_variance[i] else ".")
        )
    if pairs := analysis.solution.canonical:
        said.append(f"Canonical correlations: {listing(f'{r:.4f}' for r in pairs.correlations)}.")
    if absent := int(np.isnan(analysis.panel.values[:, analysis.targets]).sum()):
        said.append(f"The table predictions has {counted(absent, 'missing target value')}.")
    return said
