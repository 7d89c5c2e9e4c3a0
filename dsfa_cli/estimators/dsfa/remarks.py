"""What `dsfa` warns of."""

from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.remarks import Text, ceiling_reached, unconverged


def warnings(fit: Fit, settings: Settings) -> list[Text]:
    found: list[Text] = [] if fit.converged else [unconverged(fit.iterations)]
    if fit.factor_count == settings.factors:
        found.append(ceiling_reached(settings.factors))
    return found
