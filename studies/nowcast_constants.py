"""Each constant of the bridge in turn, the others as they are shipped, on 1980-99 alone.

The fits and the monthly forecasts do not depend on these constants, so they are made once.
"""

import json
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import yaml

from dsfa_cli.estimators.registry import estimate
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.evaluation.nowcasts import before_publication
from dsfa_cli.evaluation.origins import schedule
from dsfa_cli.forecasting import bridge, bridge_equation, student
from dsfa_cli.forecasting.base import Basis
from dsfa_cli.forecasting.choice import forecaster
from dsfa_cli.workflows.comparison import load_comparison
from dsfa_cli.workflows.data import load_data
from dsfa_cli.workflows.listener import Listener
from studies.common import Study

CANDIDATES = {
    (bridge_equation, "HALF_LIVES"): ((20,), (40,), (80,), (160,), (20, 40, 80, 160)),
    (bridge, "TREND_HALF_LIFE"): (4, 8, 16, 32, 1000),
    (bridge_equation, "PERSISTENT"): (0.8, 0.9, 0.97),
    (bridge_equation, "MOST_ALIKE"): (8, 15, 30),
    (bridge_equation, "BEST_FEW"): ((3, 1), (5, 2), (8, 3)),
    (bridge_equation, "OWN_FREEDOM"): (1.0, 3.0, 10.0),
    (bridge_equation, "SHARE_POWER"): (0, 1, 2, 4),
    (bridge, "ERROR_HALF_LIFE"): (10, 20, 40),
    (bridge, "FREEDOM"): (4.0, 6.0, 12.0),
}


def origins(study: Study) -> list[SimpleNamespace]:
    targets = yaml.safe_load(study.config.read_text("utf-8"))["evaluation"]["targets"]
    added = [{"source": str(study.data("fred/fred-qd-2026-02.csv").resolve()), "series": targets}]
    _, source, _, vintage = study.fred("md", "2026-03")
    config = load_comparison(study.config, [], source, [vintage, f"data.add={json.dumps(added)}"])
    data = load_data(config, Listener(), keep_outliers=True).prepared
    first = data.panel.dates.searchsorted(pd.Timestamp(config.evaluation.start)) + 1
    past = [before_publication(data, rows) for rows in range(first, len(data.panel.dates) + 1)]
    settings, found = config.evaluation.as_backtest(), []
    outcomes = data.panel.frame()[targets].to_numpy()
    for origin, training, fresh in schedule(past, settings, True, settings.refit_every):
        panel, values = training.panel, training.values(origin)
        repairs = training.repairs(origin, values)
        if fresh:
            fit = estimate(panel, config.models["dsfa"], Context(config.seed, 1))
            chosen = np.array([panel.series.index(name) for name in targets])
            basis = Basis.of(fit, panel.values, training.coding, repairs)
            engine = forecaster(fit.dynamics, basis, chosen, 3)
        end = origin.rows - 1 + -origin.date.month % 3
        found.append(
            SimpleNamespace(
                engine=engine,
                values=values,
                paths=engine.months.expected(values, repairs),
                end=end,
                actual=(outcomes[end] - panel.center[chosen]) / panel.scale[chosen],
                scale=panel.scale[chosen],
            )
        )
    return found


def scores(cases: list[SimpleNamespace]) -> dict[str, float]:
    """GDP counts as much as the other series together."""
    errors, densities = [], []
    for engine in {case.engine for case in cases}:
        engine.equations.clear()
    for case in cases:
        for j, actual, scale in zip(case.engine.series, case.actual, case.scale, strict=True):
            quarters = case.engine.quarters(j, case.paths, case.values)
            unknown = np.flatnonzero(quarters.ends == case.end)
            variance = case.engine.covariance(j, quarters, unknown, len(case.values) - 1).item()
            errors.append((actual - quarters.values[unknown[0]]) * scale)
            sd = np.sqrt(variance) * scale
            densities.append(student.log_density(errors[-1] / sd, bridge.FREEDOM) - np.log(sd))
    count = len(cases[0].actual)
    weights = np.append(count - 1, np.ones(count - 1))
    rmse = np.sqrt(np.mean(np.reshape(errors, (-1, count)) ** 2, axis=0))
    return {
        "GDP's RMSE": 400 * rmse[0],
        "mean RMSE": 400 * np.exp(np.average(np.log(rmse), weights=weights)),
        "log score": np.average(np.reshape(densities, (-1, count)).mean(axis=0), weights=weights),
    }


def run(study: Study) -> None:
    cases = origins(study)
    rows = {("shipped", ""): scores(cases)}
    for (module, name), values in CANDIDATES.items():
        for value in values:
            if value != getattr(module, name):
                with patch.object(module, name, value):
                    rows[name, str(value)] = scores(cases)
    study.table("scores", pd.DataFrame(rows).T)
