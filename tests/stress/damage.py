"""Random damage to a run folder or the cache gives the right result, or status 2 and the file's name."""

import json
import os
import shutil
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from dsfa_cli.cli.app import app
from tests.fred_site import FredSite, vintage_file

ON_RUN = [
    ("forecast", "work/run"),
    ("diff", "whole/run", "work/run"),
    ("export", "work/run", "-o", "out.csv", "--table", "forecasts"),
]
ON_CACHE = [("transform", "--set", "data.vintage=2026-01", "-o", "out.csv")]


def _damage(rng, path):
    content = bytearray(path.read_bytes())
    at, kind = rng.integers(len(content)), rng.integers(6)
    if kind == 0:
        content[at] ^= 1 << rng.integers(8)
    elif kind in (1, 2):
        stretch = content[at : at + rng.choice([64, 512])]
        content[at : at + len(stretch)] = (
            bytes(len(stretch)) if kind == 1 else rng.bytes(len(stretch))
        )
    elif kind in (3, 4):
        content = content[: at * (kind == 3)]
    path.unlink() if kind == 5 and path.name != "forecasts.parquet" else path.write_bytes(content)


def _outcome(command):
    Path("out.csv").unlink(missing_ok=True)
    result = CliRunner().invoke(app, [*command, "--json"], catch_exceptions=False)
    facts = json.loads(result.stdout)
    return result.exit_code, facts, Path("out.csv").exists() and Path("out.csv").read_bytes()


def trial(rounds, seed=0):
    """In the working folder. Returns how often each verdict was reached."""
    rng, verdicts = np.random.default_rng(seed), Counter()
    Path("2026-01.csv").write_bytes(vintage_file("2026-01"))
    os.environ["DSFA_CACHE_DIR"] = os.path.abspath("work/cache")
    for command in (
        ("fetch", "--from", "2026-01.csv"),
        ("fit", "--data", "2026-01.csv", "-o", "work/run"),
        ON_RUN[0],
    ):
        assert _outcome(command)[0] == 0
    shutil.copytree("work", "whole")
    right = {command: _outcome(command) for command in (*ON_RUN, *ON_CACHE)}
    assert not any(status for status, *_ in right.values())
    for number in range(rounds):
        folder, commands = (
            ("work/cache/fred-md", ON_CACHE) if number % 4 == 3 else ("work/run", ON_RUN[::-1])
        )
        shutil.rmtree("work"), shutil.copytree("whole", "work")
        path = rng.choice(sorted(path for path in Path(folder).rglob("*") if path.is_file()))
        _damage(rng, path)
        for command in commands:
            found = _outcome(command)
            named = found[0] == 2 and path.name in found[1]["error"]
            assert named or found == right[command], (number, path, command, found[:2])
            verdicts["refused" if named else "right"] += 1
    return verdicts


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), FredSite() as site:
        os.environ["DSFA_FRED_URL"] = site.landing_url
        print("200 corruptions:", dict(trial(200)))
