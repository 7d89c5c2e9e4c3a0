"""The settings of the sparse dynamic factor model."""

from dsfa_cli.estimators.shared.sparse_factors.settings import SparseFactorSettings


class Settings(SparseFactorSettings):
    """Bayesian dynamic factor model with exact zeros in its loadings, after Kaufmann and Schumacher."""
