"""Every whole-number setting at a trillion, under 3 GB: the command ends within 10 s, and with no fault."""

import os
import resource
import signal
import tempfile
from contextlib import chdir
from pathlib import Path

from dsfa_cli.cli.app import app
from dsfa_cli.estimators.registry import ESTIMATORS, settings_class
from dsfa_cli.settings import takes_int
from dsfa_cli.simulation.registry import SCENARIOS, scenario_class
from dsfa_cli.workflows.comparison import EVALUATIONS

HUGE, SECONDS, CAP = 10**12, 10, 3 * 2**30
DATA = ["--data=s/panel.csv", "--set=data.metadata=s/metadata.csv", "-o", "out"]
NEEDED = {
    "target": "S01",
    "observed": "S01",
    "targets": "[S01]",
    "burn": 5,
    "draws": 5,
    "chains": 1,
}


def _keys(kind):
    return [
        key
        for key, field in kind.model_fields.items()
        if takes_int(field.annotation) and field.default != {}
    ]


def _flags(section, kind, *keys):
    values = {
        name: value for name, value in NEEDED.items() if name in kind.model_fields
    } | dict.fromkeys(keys, HUGE)
    return [f"--set={section}.{name}={value}" for name, value in values.items()]


def cases():
    for name in ESTIMATORS:
        for key in _keys(kind := settings_class(name)):
            # Comparing bfa's numbers of factors takes over ten seconds with any settings.
            given = ["--set=model.factors=2"] * (name == "bfa" and key != "factors")
            yield ["fit", f"--estimator={name}", *DATA, *given, *_flags("model", kind, key)]
    for name in SCENARIOS:
        yield from (
            ["simulate", name, "-o", "sim", f"--set={key}={HUGE}"]
            for key in _keys(scenario_class(name))
        )
    for name, kind in EVALUATIONS.items():
        source = (
            ["--set=simulation={scenario: breaks, series: 12, dates: 40, factors: 2}"]
            if name == "truth"
            else DATA[:2]
        )
        for key in _keys(kind):
            yield [
                "compare",
                "c.yaml",
                "-j1",
                "-o",
                "scores",
                *source,
                f"--set=evaluation.kind={name}",
                *_flags("evaluation", kind, key),
            ]
    yield [
        "compare",
        "c.yaml",
        "-o",
        "scores",
        f"--set=simulation={{scenario: breaks, replications: {HUGE}}}",
    ]


def status(command, seconds=SECONDS):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    signal.alarm(seconds)
    os.dup2(os.open("errors.txt", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    os._exit(app([*command, "--quiet"], standalone_mode=False) or 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path("c.yaml").write_text("models: {dsfa: {}}\n")
        status(["simulate", "stations", "--set=series=12", "--set=dates=60", "-o", "s"])
        for name in ESTIMATORS:  # Compiling is not what is on trial.
            status(["fit", f"--estimator={name}", *DATA, *_flags("model", settings_class(name))], 0)
        found = [
            (status(command), command, Path("errors.txt").read_text()[-200:]) for command in cases()
        ]
    faults = [case for case in found if case[0] not in (0, 2)]
    print(
        f"{len(found)} settings: {sum(case[0] == 2 for case in found)} refused, {len(faults)} faults.",
        *faults,
        sep="\n",
    )
    raise SystemExit(bool(faults))
