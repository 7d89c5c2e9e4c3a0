"""The commands: parse, call, print. Each imports its workflow when it runs, so --help stays quick."""
