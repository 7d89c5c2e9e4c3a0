"""How an estimator declares what it writes. The manual's lists are made from these declarations."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared import remarks


@dataclass(frozen=True)
class Column:
    """`factor` columns hold positions, and `text` columns strings or remarks."""

    name: str
    holds: Literal["value", "factor", "text"] = "value"
    # When the row's factor changes sign, this column takes the negative of the one named.
    mirror: str | None = None
    optional: bool = False


def signed(name: str, mirror: str | None = None) -> Column:
    """A number that changes sign with its row's factor. The quantile q05 has the mirror q95."""
    return Column(name, mirror=mirror or name)


FACTOR = Column("factor", "factor")
# Rows of a table of covariances: about 600 MB while it is made.
MOST_COVARIANCES = 5_000_000


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]

    @classmethod
    def of(cls, name: str, meaning: str, *columns: str | Column) -> Self:
        return cls(name, meaning, tuple(Column(c) if isinstance(c, str) else c for c in columns))

    def check(self, found: Iterable[str]) -> None:
        found = list(found)
        wanted = [c.name for c in self.columns if c.name in found or not c.optional]
        if found != wanted:
            raise TypeError(f"the table {self.name} has {found}, and is declared with {wanted}")

    def _holding(self, kind: str) -> list[str]:
        return [column.name for column in self.columns if column.holds == kind]

    def with_signs(self, frame: pd.DataFrame, signs: Floats) -> pd.DataFrame:
        mirrors = {c.name: c.mirror for c in self.columns if c.mirror and c.name in frame}
        if not mirrors or (signs > 0).all():
            return frame
        sign = np.ones(len(frame))
        for name in self._holding("factor"):
            sign *= signs[frame[name].to_numpy(np.int64)]
        for name in self._holding("text"):
            codes, texts = pd.factorize(frame[name])
            sign *= np.array([remarks.sign_of(text, signs) for text in texts])[codes]
        return frame.assign(
            **{a: np.where(sign < 0, 0.0 - frame[b], frame[a]) for a, b in mirrors.items()}
        )

    def moved(self, frame: pd.DataFrame, position: Ints) -> pd.DataFrame:
        """With factor k now at `position[k]`."""
        return self._rewritten(frame, position, lambda text: remarks.moved(text, position))

    def named(self, frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        lookup = np.array(names, object)
        return self._rewritten(frame, lookup, lambda text: remarks.named(text, names))

    def _rewritten(
        self, frame: pd.DataFrame, lookup: np.ndarray, change: Callable[[Any], Any]
    ) -> pd.DataFrame:
        columns = {name: lookup[frame[name].to_numpy(np.int64)] for name in self._holding("factor")}
        for name in self._holding("text"):
            codes, texts = pd.factorize(frame[name])
            # A series may be called F1, so two texts can become one.
            merged, changed = pd.factorize(np.array([change(text) for text in texts], object))
            columns[name] = pd.Categorical.from_codes(merged[codes], pd.Index(changed, object))
        return frame.assign(**columns)


@dataclass(frozen=True)
class Outputs:
    """All that an estimator may add to a run folder. The mappings lead from a name to its meaning."""

    tables: tuple[Table, ...] = ()
    factor_facts: dict[str, str] = field(default_factory=dict)  # columns of factor_summary
    details: dict[str, str] = field(default_factory=dict)  # keys of the manifest's `details`
    series_facts: dict[str, str] = field(default_factory=dict)  # columns of series

    def __or__(self, other: "Outputs") -> "Outputs":
        return Outputs(
            self.tables + other.tables,
            self.factor_facts | other.factor_facts,
            self.details | other.details,
            self.series_facts | other.series_facts,
        )


def grid(axes: dict[str, Any], **columns: Floats) -> pd.DataFrame:
    """A row for each combination of the axes' labels. A column's array has one dimension an axis."""
    cells = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
    keys = {
        name: pd.Index(labels).take(rows)
        for (name, labels), rows in zip(axes.items(), cells, strict=True)
    }
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in columns.items()})


def shares_table(meaning: str) -> Table:
    """For an estimator that knows its series' shares of variance better than its loadings tell."""
    return Table.of("shares", meaning, "series", Column("source", "text"), "share", "sd")
