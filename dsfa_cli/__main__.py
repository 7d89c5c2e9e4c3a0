"""`python -m dsfa_cli`."""

from dsfa_cli.cli.app import main

main()
