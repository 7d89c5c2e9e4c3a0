"""`python -m benchmarks.twice fit ...`: the command twice, so that the second has nothing left to load."""

import io
import sys
from contextlib import redirect_stdout

from dsfa_cli.cli.app import app

if __name__ == "__main__":
    with redirect_stdout(io.StringIO()):
        app(sys.argv[1:], standalone_mode=False)
    app(sys.argv[1:], standalone_mode=False)
