"""The declaration of the table of changes, which the layers above read without loading a compiler."""

import pandas as pd

from dsfa_cli.estimators.shared.tables import FACTOR, Outputs, Table, signed

STRUCTURAL_CHANGES = Table.of(
    "structural_changes",
    "A row for each change that passed [the test](changes.md), the largest first. Empty if none "
    "did, or if the estimator has no test",
    *("kind", "series", FACTOR, "date", "date_low", "date_high"),
    *(signed("before"), signed("after"), "p_value", "q_value", "size", "event"),
    *("stability", "break_date"),
)
# The detail by which a run shows that its changes were tested.
CHANGE_TEST = "change_test"
CHANGE_OUTPUTS = Outputs(
    (STRUCTURAL_CHANGES,),
    details={
        CHANGE_TEST: "Its `false_discovery_rate`, the number of `hypotheses`, and the "
        "`least_values` that a change needs on each side"
    },
)


def with_later_columns(changes: pd.DataFrame) -> pd.DataFrame:
    """Those that are filled in after the test, empty unless they are there already."""
    kind = changes["date"].dtype
    no_date = pd.Series(index=changes.index, dtype="Int64" if kind.kind == "i" else kind)
    empty = {"stability": float("nan"), "break_date": no_date}
    return changes.assign(**{name: own for name, own in empty.items() if name not in changes})


def no_changes(dates: pd.Index) -> pd.DataFrame:
    """The empty table, with the types of a full one."""
    types = dict.fromkeys(("kind", "series", "factor"), "string") | {"event": "int64"}
    names = [column.name for column in STRUCTURAL_CHANGES.columns]
    return pd.DataFrame(
        {
            name: dates[:0] if "date" in name else pd.Series(dtype=types.get(name, "float64"))
            for name in names
        }
    )
