"""What a fit of `ssl` says about itself."""

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.remarks import Text, ceiling_reached, unconverged
from dsfa_cli.estimators.ssl.settings import Settings
from dsfa_cli.numerics.spike_slab import Mode


def warnings(mode: Mode, inclusion: Floats, settings: Settings) -> list[Text]:
    """`inclusion` is [series, factors kept]."""
    notes: list[Text] = [] if mode.converged else [unconverged(mode.iterations)]
    if inclusion.size and inclusion.max() < 0.5:
        notes.append(
            "Every loading lies in the spike, and so is shrunk far too much. Use start: rotated and "
            "algorithm: pxl-em, and a ladder that reaches 30."
        )
    if inclusion.shape[1] == settings.factors:
        notes.append(ceiling_reached(settings.factors))
    return notes
