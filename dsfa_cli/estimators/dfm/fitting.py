"""Choosing the number of factors, and running EM."""

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.dfm.results import summarise
from dsfa_cli.estimators.dfm.settings import Settings
from dsfa_cli.estimators.dfm.start import first_parameters
from dsfa_cli.estimators.dfm.steps import em_steps
from dsfa_cli.estimators.shared.components import principal_components
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.numerics.em import converge
from dsfa_cli.panel.panel import Panel


def _factor_count(panel: Panel, settings: Settings) -> int:
    """Zero if the criterion finds none."""
    dates, series = panel.values.shape
    count = settings.factors
    most = min(series - 1, (dates - settings.lags - 1) // (settings.lags + 1))
    if count == "auto":
        ceiling = max(1, min(settings.max_factors, most))
        components = principal_components(panel.values, panel.standardized, max_factors=ceiling)
        count = components.factors.shape[1]
    if max(count, 1) > most:
        raise InputError(
            f"{series} series over {dates} dates allow at most {max(most, 0)} factors with {settings.lags} lags.",
            "Lower model.factors or model.lags, or use more data.",
        )
    return count


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    count = _factor_count(panel, settings)
    start = first_parameters(panel.values, max(count, 1), settings.lags)
    steps = em_steps(panel.values, start, bool(settings.idiosyncratic_lags), settings.tolerance)
    outcome = converge(steps, settings.max_iterations, context.progress)
    return summarise(outcome, panel, none_found=count == 0)
