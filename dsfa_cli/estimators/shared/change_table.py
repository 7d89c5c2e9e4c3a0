"""The declaration of the table of changes, which the layers above read without loading a compiler."""

import pandas as pd

from dsfa_cli.estimators.shared.tables import FACTOR, Outputs, Table, signed

STRUCTURAL_CHANGES = Table.of(
    "structural_changes",
    "A row for each change that passed [the test](changes.md), the largest first. Empty if none "
    "did, or if the estimator has no test",
    *("kind", "series", FACTOR, "date", "date_low", "date_high"),
    *(signed("before"), signed("after"), "p_value", "q_value", "size", "event"),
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


def no_changes(dates: pd.Index) -> pd.DataFrame:
    """The empty table, with the types of a full one."""
    types = dict.fromkeys(("kind", "series", "factor"), "string") | {"event": "int64"}
    names = [column.name for column in STRUCTURAL_CHANGES.columns]
    return pd.DataFrame(
        {
            name: dates[:0]
            if name.startswith("date")
            else pd.Series(dtype=types.get(name, "float64"))
            for name in names
        }
    )
