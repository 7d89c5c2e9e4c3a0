"""Targets explained through a few combinations of all the other series.

The latent forms are those of Lopes and Marques, "Principal components analysis (PCA) & factor
analysis (FA)". Each of `pcr`, `factor_regression`, `pls` and `cca` is an estimator.
"""
