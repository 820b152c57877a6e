"""A model in which every variable interacts with every other, so that the Hessian is dense."""

from itertools import combinations
from random import Random

import pyomo.environ as pyo


def ion_trap(variables: int) -> pyo.ConcreteModel:
    """Ions that repel each other settle in a harmonic well inside a ball. There are many optima of similar energy."""
    model, random = pyo.ConcreteModel(), Random(5)
    ions, axes = range(max(4, variables // 3)), range(3)
    place = model.place = pyo.Var(ions, axes, initialize=lambda *_: random.uniform(-0.5, 0.5))
    model.inside = pyo.Constraint(ions, rule=lambda _, ion: sum(place[ion, axis] ** 2 for axis in axes) <= 1)
    repulsion = sum(
        sum((place[one, axis] - place[other, axis]) ** 2 for axis in axes) ** -0.5
        for one, other in combinations(ions, 2)
    )
    well = sum(0.2 * (1 + axis) * place[ion, axis] ** 2 for ion in ions for axis in axes)
    model.energy = pyo.Objective(expr=repulsion / len(ions) + well)
    return model
