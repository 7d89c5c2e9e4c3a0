"""A stored fit against the stored truth of a simulation."""

from typing import NamedTuple

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.evaluation.change_scores import positioned, score_changes
from dsfa_cli.evaluation.truth import LoadingScores, Shape, score_loadings
from dsfa_cli.runs.run import Run


class Aligned(NamedTuple):
    """Both sets of loadings over the run's series and dates, in the units of the data."""

    truth: Loadings
    estimate: Loadings
    shape: Shape
    windowed: bool  # the estimate's columns have no identity from one date to the next

    def scores(self) -> LoadingScores:
        return score_loadings(*self)


def align_with_truth(run: Run, truth: Run) -> Aligned:
    if not (run.about.index.isin(truth.about.index).all() and run.dates.isin(truth.dates).all()):
        raise InputError(
            f"{truth.path}: is not the truth behind {run.path}: their series or dates differ.",
            "Name the simulation whose panel.csv was fitted.",
        )
    true = truth.loadings_in_data_units()
    series = run.about.index.get_indexer(truth.about.index)[true.series]
    value = true.over(len(truth.dates))[:, truth.dates.get_indexer(run.dates)]
    kept = series >= 0
    shape = Shape(len(run.dates), len(run.about), len(truth.summary), len(run.summary))
    shared = Loadings(series[kept], true.factor[kept], value[kept])
    return Aligned(shared, run.loadings_in_data_units(), shape, run.windowed)


def all_scores(run: Run, truth: Run) -> dict[str, float]:
    """Of the loadings, and of the changes if the run tested them."""
    aligned = align_with_truth(run, truth)
    scores = aligned.scores().summary()
    if run.change_test is None:
        return scores
    changes = positioned(run.changes, run.about.index, run.dates)
    changes["factor"] = run.summary.index.get_indexer(changes["factor"])
    return scores | score_changes(aligned.truth, aligned.estimate, aligned.shape, changes)
