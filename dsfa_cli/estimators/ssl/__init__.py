"""Static spike-and-slab LASSO factor analysis with the Indian buffet prior, after Ročková and
George, "Fast Bayesian Factor Analysis via Automatic Rotations to Sparsity"."""
