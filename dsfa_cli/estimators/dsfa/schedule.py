"""Which side step goes with each iteration, and when factors are judged by their evidence."""

from collections.abc import Iterator
from itertools import chain, cycle
from typing import Literal, NamedTuple

from dsfa_cli.estimators.dsfa.steps.iteration import Extra


class Turn(NamedTuple):
    extra: Extra
    judge: Literal["no", "yes", "if still"] = "no"
    reshape: bool = False  # shear correlated factors, as is also done before judging them


# Until the drift is tuned, loadings that have moved far from their start look like an absent
# factor. So at first no factor is switched off.
OPENING = (Turn(Extra.ADMIT), Turn(Extra.DRIFT), Turn(Extra.DRIFT, reshape=True))
SETTLING = (Turn(Extra.ADMIT), Turn(Extra.DRIFT), Turn(Extra.SPELLS))
# Once the fit has settled, the two costliest steps are taken half as often.
SETTLED = (
    *(Turn(Extra.ADMIT, "yes"), Turn(Extra.DRIFT), Turn(Extra.SPELLS)),
    *(Turn(Extra.NONE, "if still"), Turn(Extra.NONE), Turn(Extra.SPELLS)),
)


def from_cold() -> Iterator[Turn]:
    return chain(OPENING, OPENING, SETTLING, SETTLING, cycle(SETTLED))


def from_warm() -> Iterator[Turn]:
    return chain(SETTLING, cycle(SETTLED))


def after_birth() -> Iterator[Turn]:
    return chain(SETTLING[1:], SETTLING, cycle(SETTLED))
