"""One index of some series: their first principal component, if need be in another series' units."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.findings.filled import Filled, changes_if_trending, components, stands_out
from dsfa_cli.findings.pervasive import weights_of
from dsfa_cli.panel.aggregation import aggregated
from dsfa_cli.panel.robust import extreme_cells

LEAST_SERIES, LEAST_DATES = 2, 24
# A series gives an index its units if it has so many values, and their correlation so many standard errors.
LEAST_VALUES, ERRORS = 12, 3.0


class Index(NamedTuple):
    filled: Filled
    loadings: Floats  # [series, 1], on the component of unit variance
    slope: float = 1.0
    level: float = 0.0

    @property
    def weights(self) -> Floats:
        """Of the standardised series, [series, 1]."""
        return self.slope * weights_of(self.loadings)

    def path(self) -> tuple[Floats, Floats]:
        value, sd = self.filled.scores(self.weights, self.loadings)
        return self.level + value[:, 0], sd[:, 0]


def first_component(filled: Filled, rising: int | None) -> Index | None:
    """It rises with that series, or else with most. None if the series have nothing in common."""
    sizes, loadings = components(filled.ordinary, 1)
    if not stands_out(sizes[0], filled.ordinary):
        return None
    changes = changes_if_trending(filled.ordinary)
    if changes is not None and not stands_out(components(changes, 1)[0][0], changes):
        return None
    lean = loadings.sum() if rising is None else loadings[rising, 0]
    return Index(filled, loadings * (1 if lean >= 0 else -1))


def in_units_of(index: Index, target: Floats, span: Floats) -> Index | None:
    """By the regression of the target on the index, over ordinary dates. None if they are unrelated.

    `span` has the weights of the index's last dates in one of the target's values.
    """
    x = aggregated(index.path()[0], span / span.sum())
    rows = ~np.isnan(target) & ~extreme_cells(target[:, None])[:, 0]
    rows &= (aggregated(1.0 * ~index.filled.calm, span) == 0) & (np.arange(len(x)) >= len(span) - 1)
    if (
        rows.sum() < LEAST_VALUES
        or abs(np.corrcoef(x[rows], target[rows])[0, 1]) * np.sqrt(rows.sum()) < ERRORS
    ):
        return None
    slope, level = np.polyfit(x[rows], target[rows], 1)
    return index._replace(slope=float(slope), level=float(level))
