"""The dense dynamic factor model, after Bańbura and Modugno, "Maximum Likelihood Estimation of
Factor Models on Datasets with Arbitrary Pattern of Missing Data"."""
