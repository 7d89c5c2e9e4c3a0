"""One fit by a peer: `python -m benchmarks.peers PEER PANEL.parquet NOISE_LAGS ITERATIONS`."""

import json
import sys
import time

import pandas as pd

FACTORS = 8


def statsmodels_fit(panel: pd.DataFrame, noise_lags: int, iterations: int) -> tuple[float, int]:
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    started = time.perf_counter()
    model = DynamicFactorMQ(
        panel, factors=1, factor_multiplicities=FACTORS, idiosyncratic_ar1=bool(noise_lags)
    )
    result = model.fit(disp=False, maxiter=iterations)
    return time.perf_counter() - started, result.mle_retvals["iter"]


def main() -> None:
    name, path, noise_lags, iterations = sys.argv[1:]
    panel = pd.read_parquet(path).set_index("date").to_period("M")
    fit = {"statsmodels": statsmodels_fit}[name]
    seconds, done = fit(panel, int(noise_lags), int(iterations))
    print(json.dumps({"seconds": seconds, "iterations": int(done)}))


if __name__ == "__main__":
    main()
