"""The lasso's coefficients are drawn like those of `dss`."""

from dsfa_cli.report.panels.dss import plots

__all__ = ["plots"]
