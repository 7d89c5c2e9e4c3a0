"""Which way a fit forecasts."""

from dsfa_cli.arrays import Ints
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.base import ForecastMethod, ModelSettings
from dsfa_cli.estimators.fit import Fit
from dsfa_cli.forecasting.base import Basis, Forecaster
from dsfa_cli.forecasting.posterior import Posterior
from dsfa_cli.forecasting.regressions import Regressions
from dsfa_cli.forecasting.state_space import StateSpace
from dsfa_cli.numerics.linear_factor_model import Parameters
from dsfa_cli.panel.panel import Panel


def method_of(model: ModelSettings) -> ForecastMethod:
    if (method := model.forecast_method()) is None:
        raise InputError(
            f"{model.estimator} explains one series by the others at the same date, so it cannot forecast.",
            "Use a factor model, such as dsfa, dfm or pca.",
        )
    return method


def basis_of(fit: Fit, panel: Panel, model: ModelSettings) -> Basis:
    persistence = fit.factor_facts.get("persistence") if model.estimator == "dsfa" else None
    arrays = fit.noise_variance, fit.fitted, fit.fitted_sd
    return Basis(
        panel.values,
        fit.loadings,
        fit.factor_count,
        *arrays,
        persistence,
        fit.state,
        method_of(model),
    )


def forecaster(basis: Basis, series: Ints, horizon: int) -> Forecaster:
    if "factor_tail" in basis.state:
        return Posterior(basis, series, horizon)
    if basis.state:
        return StateSpace(Parameters(**basis.state), series, horizon)
    return Regressions(basis, series, horizon)
