"""Solves the batch reactor for many decay constants on a Dask cluster.

Each worker needs Pyomo, lqp on its PATH, and a single thread, since Pyomo is not thread-safe.
"""

import argparse
from contextlib import ExitStack

import pyomo.environ as pyo
from distributed import Client, LocalCluster

import batch_reactor


def best_yield(decay: float) -> float:
    model = batch_reactor.build(decay)
    # The workers already fill the cores.
    pyo.assert_optimal_termination(pyo.SolverFactory("lqp").solve(model, options={"threads": 1}))
    return float(pyo.value(model.objective))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", help="the address of a running cluster (default: start one on this machine)")
    parser.add_argument("--workers", type=int, default=2, help="the size of the cluster that is started")
    parser.add_argument("--scenarios", type=int, default=8)
    arguments = parser.parse_args()
    decays = [0.25 * number for number in range(1, arguments.scenarios + 1)]

    with ExitStack() as stack:
        cluster = arguments.scheduler or stack.enter_context(
            LocalCluster(n_workers=arguments.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        )
        client = stack.enter_context(Client(cluster))
        client.upload_file(batch_reactor.__file__)
        yields = client.gather(client.map(best_yield, decays))
    print("decay   yield")
    for decay, value in zip(decays, yields, strict=True):
        print(f"{decay:5.2f} {value:7.4f}")


if __name__ == "__main__":
    main()
