"""A Monte-Carlo sweep on Dask. For a real cluster, give `Client` its scheduler's address."""

import numpy as np
from dask.distributed import Client, LocalCluster

import fastba


def channels(count: int, *, seed: np.random.SeedSequence) -> np.ndarray:
    """Runs on the workers, so only seeds and results cross the network."""
    return fastba.normalize(fastba.nyusim_channel(count, seed=seed, los=False))


if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        result = fastba.sweep(channels, [-10, 0, 10], streams=4, count=200, seed=1, executor=client)
    for curve in result.values:
        print(f"{curve:12}", result.median(curve).round(2))
