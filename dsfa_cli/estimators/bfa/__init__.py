"""Bayesian factor analysis, after Lopes and Marques, "Principal components analysis (PCA) & factor
analysis (FA)"."""
