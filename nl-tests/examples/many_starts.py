"""Spreads the starts of a multistart over a Dask cluster, and gathers the best optimum.

Each worker needs Pyomo, lqp on its PATH, and a single thread, since Pyomo is not thread-safe.
"""

import argparse
from itertools import combinations
from typing import NamedTuple

import pyomo.environ as pyo

import cluster

ATOMS = 8


class Optimum(NamedTuple):
    energy: float
    places: list[list[float]]


def build() -> pyo.ConcreteModel:
    """Atoms that attract and repel each other by the Lennard-Jones potential, starting in a row."""
    model = pyo.ConcreteModel()
    place = model.place = pyo.Var(range(ATOMS), range(3), bounds=(-1.5, 1.5), initialize=0)
    for atom in range(ATOMS):
        place[atom, 0] = 0.4 * atom - 1.4
    squares = [
        sum((place[a, axis] - place[b, axis]) ** 2 for axis in range(3)) for a, b in combinations(range(ATOMS), 2)
    ]
    model.energy = pyo.Objective(expr=sum(square**-6 - 2 * square**-3 for square in squares))
    return model


def search(seed: int, starts: int) -> Optimum:
    model = build()
    # Each share has its own seed, and so its own starts. The workers already fill the cores.
    options = {"ms_enable": 1, "ms_maxsolves": starts, "ms_seed": seed, "threads": 1}
    pyo.assert_optimal_termination(pyo.SolverFactory("lqp").solve(model, options=options))
    return Optimum(model.energy(), [[model.place[atom, axis]() for axis in range(3)] for atom in range(ATOMS)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, parents=[cluster.arguments()])
    parser.add_argument("--shares", type=int, default=8)
    parser.add_argument("--starts", type=int, default=50, help="of each share")
    arguments = parser.parse_args()
    with cluster.connect(arguments) as client:
        optima = client.gather(client.map(search, range(arguments.shares), starts=arguments.starts))
    for seed, optimum in enumerate(optima):
        print(f"share {seed}: {optimum.energy:.6f}")
    best = min(optima)
    print(f"best: {best.energy:.6f} with the first atom at", *(f"{value:.3f}" for value in best.places[0]))


if __name__ == "__main__":
    main()
