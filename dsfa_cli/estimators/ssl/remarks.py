"""What a fit of `ssl` says about itself."""

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.reach import broad_factors
from dsfa_cli.estimators.shared.remarks import Text, ceiling_reached, unconverged
from dsfa_cli.estimators.ssl.settings import Settings
from dsfa_cli.numerics.spike_slab import Mode


def warnings(mode: Mode, inclusion: Floats) -> list[Text]:
    """`inclusion` is [series, factors kept]."""
    notes: list[Text] = [] if mode.converged else [unconverged(mode.iterations)]
    if inclusion.size and inclusion.max() < 0.5:
        notes.append(
            "Every loading lies in the spike, and so is shrunk far too much. Use start: rotated and "
            "algorithm: pxl-em, and a ladder that reaches 30."
        )
    return notes


def on_ceiling(fit: Fit, settings: Settings) -> list[Text]:
    """The factors come largest first, so if a local one found room, no broad one lacked it."""
    binds = fit.factor_count == settings.factors and broad_factors(fit).all()
    return [ceiling_reached(settings.factors)] if binds else []
