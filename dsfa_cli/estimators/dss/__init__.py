"""Regression with dynamic spike-and-slab coefficients, after Ročková and McAlinn, "Dynamic Variable
Selection with Spike-and-Slab Process Priors"."""
