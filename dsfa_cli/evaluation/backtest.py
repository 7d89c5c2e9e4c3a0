"""`kind: forecast`: a model's forecasts, origin by origin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.estimators.registry import estimate
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.estimators.shared.warm_start import Earlier, carry_over
from dsfa_cli.evaluation.origins import Backtest, Origin, Training, is_averaged, schedule
from dsfa_cli.forecasting.base import Basis, Predictive
from dsfa_cli.forecasting.choice import check_forecasts, forecaster
from dsfa_cli.forecasting.levels import undo_code
from dsfa_cli.numerics.clock import stopwatch
from dsfa_cli.numerics.threads import on_one_thread
from dsfa_cli.panel.catalogue import match_series


class Forecast(NamedTuple):
    origin: int  # its position
    target: str
    horizon: int
    mean: float
    sd: float


class Record(NamedTuple):
    forecasts: list[Forecast]
    seconds: float
    refits: int
    unconverged: int = 0


@on_one_thread
def model_record(
    model: ModelSettings, origins: list[Origin], settings: Backtest, standardize: bool, seed: int
) -> Record:
    """A model whose dynamics cannot take in new data is refitted at every origin."""
    elapsed, converged = stopwatch(), []
    forecasts: list[Forecast] = []
    earlier: Earlier | None = None
    every = settings.refit_every if check_forecasts(model).takes_new_data else 1
    for position, (origin, training, fresh) in enumerate(
        schedule(origins, settings, standardize, every)
    ):
        panel = training.panel
        if fresh:
            previous = None if earlier is None else carry_over(earlier, panel)
            fit = estimate(panel, model, Context(seed, 1, previous=previous))
            earlier = Earlier.of(fit, panel) if model.can_resume(model) else None
            converged.append(fit.converged)
            targets = match_series(settings.targets, panel.series)
            chosen = np.array([panel.series.index(name) for name in targets.values()], int)
            engine = forecaster(
                fit.dynamics, Basis.of(fit, panel.values), chosen, max(settings.horizons)
            )
        if targets:
            predictive = engine.predict(training.values(origin))
            forecasts += _quantities(
                predictive,
                dict(zip(targets, chosen, strict=True)),
                training,
                origin,
                position,
                settings,
            )
    return Record(forecasts, elapsed(), len(converged), converged.count(False))


def _quantities(
    predictive: Predictive,
    targets: dict[str, int],
    training: Training,
    origin: Origin,
    position: int,
    settings: Backtest,
) -> Iterator[Forecast]:
    now = len(predictive.mean) - max(settings.horizons) - 1
    for i, (target, j) in enumerate(targets.items()):
        if (name := origin.name_of(target)) is None:
            continue
        scale, code = training.panel.scale[j], origin.code(name)
        mean, covariance = (
            predictive.mean[:, i] * scale + training.panel.center[j],
            predictive.covariance[i] * scale**2,
        )
        if averaged := is_averaged(code, settings):
            mean, covariance, _ = undo_code(mean, covariance, origin.levels(name)[-now - 1 :], code)
        for h in settings.horizons:
            rows, weights = (
                ([now, now + h], np.array([-1, 1]) / h) if averaged else ([now + h], np.ones(1))
            )
            variance = weights @ covariance[np.ix_(rows, rows)] @ weights
            yield Forecast(
                position, target, h, float(weights @ mean[rows]), float(np.sqrt(variance))
            )
