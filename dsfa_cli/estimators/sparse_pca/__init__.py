"""L1-penalised components: minimise |Y - W B'|^2 / 2T + penalty |B|_1 subject to W'W / T = I.

Both halves have closed forms, which scikit-learn's SparsePCA, with scores that need not be
orthogonal, does not. That makes rolling windows affordable, and gaps can be refilled as it goes.
"""
