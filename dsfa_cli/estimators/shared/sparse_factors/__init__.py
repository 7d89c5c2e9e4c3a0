"""The sampler of `sparse-dfm` and `favar`: dynamic factors, latent or observed, with sparse loadings."""
