"""`python -m benchmarks [--data FRED-MD.csv] [NAME...]`."""

import argparse
import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import cases

BENCHMARKS = [module.name for module in pkgutil.iter_modules(cases.__path__)]


def main() -> None:
    given = Path(os.environ.get("DSFA_TEST_DATA", ""), "fred", "fred-md-2026-03.csv")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default=str(given) if given.exists() else "fred-md")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    if len(arguments.names) == 1:
        with tempfile.TemporaryDirectory() as folder:
            case = importlib.import_module(f"benchmarks.cases.{arguments.names[0]}")
            case.run(arguments.data, Path(folder))
        return
    # A contender's peak memory is at least that of the process that starts it, so each case has its own.
    for name in arguments.names or BENCHMARKS:
        command = sys.executable, "-m", "benchmarks", "--data", arguments.data, name
        if status := subprocess.run(command, check=False).returncode:
            sys.exit(status)


if __name__ == "__main__":
    main()
