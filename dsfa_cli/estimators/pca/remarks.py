"""What a fit of `pca` says about itself."""

from dsfa_cli.estimators.pca.settings import Settings
from dsfa_cli.estimators.shared.components import Components
from dsfa_cli.estimators.shared.remarks import Text, unconverged


def warnings(found: Components, settings: Settings) -> list[Text]:
    notes: list[Text] = [] if found.converged else [unconverged(found.iterations)]
    most = found.most
    if settings.factors == "auto" and found.factors.shape[1] == most > 0:
        notes.append(
            f"{settings.criterion} chose the most factors allowed, {most}. The panel may have more "
            "(model.max_factors), or too few series for the criterion."
        )
    return notes
