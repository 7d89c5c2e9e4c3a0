"""A whole estimator in one module: the cross-sectional mean as a factor that follows an AR(1)."""

import numpy as np
import pandas as pd

from dsfa_cli.estimators.shared.dynamics import LinearDynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import Factor, remark
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.estimators.shared.tables import FACTOR, Outputs, Table, signed

LAST = Table.of("last_value", "Where the factor stands", FACTOR, signed("value"))
OUTPUTS = Outputs((LAST,), details={"earlier_persistence": "Of the fit that it started from"})


class Settings(ModelSettings):
    """The mean of all series."""

    dynamics_type = LinearDynamics

    def can_resume(self, earlier):
        return isinstance(earlier, Settings)


def estimate(panel, settings, context):
    factor = panel.values.mean(axis=1, keepdims=True)
    factor /= factor.std()
    loadings = panel.values.T @ factor / len(factor)
    fitted = factor @ loadings.T
    noise = (panel.values - fitted).var(axis=0)
    persistence = factor[1:].T @ factor[:-1] / len(factor)
    earlier = context.previous and context.previous.dynamics.transition.item()
    return Fit(
        Loadings.dense(loadings),
        factor,
        0 * factor,
        noise[None],
        fitted,
        np.broadcast_to(np.sqrt(noise), fitted.shape),
        warnings=[remark(Factor(0), " is only a mean.")],
        statements=[remark("The mean is ", Factor(0), ".")],
        details={"earlier_persistence": earlier},
        tables={LAST: pd.DataFrame({"factor": [0], "value": factor[-1]})},
        dynamics=LinearDynamics(loadings, persistence, 1 - persistence**2, noise, 0 * noise),
    )
