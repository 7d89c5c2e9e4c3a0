"""From a panel to a fit: the checks, the start, the chains and the remarks."""

from dataclasses import replace

from dsfa_cli.estimators.fsv import remarks
from dsfa_cli.estimators.fsv.checks import check_settings, without_zeros
from dsfa_cli.estimators.fsv.results import summarise
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.estimators.fsv.start import prepared_sampler
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sampling import FEWER_OR_NO_COPIES, sample, with_diagnostics
from dsfa_cli.numerics.mcmc import Draws
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    check_settings(panel, settings)
    values = without_zeros(panel, settings.factors) if settings.ties == "gaps" else panel.values
    sampler, leaders = prepared_sampler(values, panel, settings, context)
    fit, convergence = sample(
        sampler,
        settings,
        context,
        lambda chains: summarise(Draws.of(chains), sampler, leaders, panel),
    )
    warnings = [
        *remarks.input_warnings(values, panel, settings),
        *fit.warnings,
        *remarks.fit_warnings(fit, values, panel, sampler.data.offset),
    ]
    statements = remarks.statements(fit.details["leaders"], values, panel, sampler)
    fit = replace(fit, warnings=warnings, statements=statements)
    return with_diagnostics(fit, convergence, panel.series, FEWER_OR_NO_COPIES)
