"""`cca` has the figures of every supervised fit."""

from dsfa_cli.report.panels.supervised import plots

__all__ = ["plots"]
