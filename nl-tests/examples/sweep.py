"""Solves the batch reactor for many decay constants on a Dask cluster.

Each worker needs Pyomo, lqp on its PATH, and a single thread, since Pyomo is not thread-safe.
"""

import argparse

import pyomo.environ as pyo

import batch_reactor
import cluster


def best_yield(decay: float) -> float:
    model = batch_reactor.build(decay)
    # The workers already fill the cores.
    pyo.assert_optimal_termination(pyo.SolverFactory("lqp").solve(model, options={"threads": 1}))
    return float(pyo.value(model.objective))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, parents=[cluster.arguments()])
    parser.add_argument("--scenarios", type=int, default=8)
    arguments = parser.parse_args()
    decays = [0.25 * number for number in range(1, arguments.scenarios + 1)]

    with cluster.connect(arguments) as client:
        client.upload_file(batch_reactor.__file__)
        yields = client.gather(client.map(best_yield, decays))
    print("decay   yield")
    for decay, value in zip(decays, yields, strict=True):
        print(f"{decay:5.2f} {value:7.4f}")


if __name__ == "__main__":
    main()
