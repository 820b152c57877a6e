"""Estimation from data, where a few variables or a few constraints touch everything."""

import math
from random import Random

import pyomo.environ as pyo


def ellipse_fit(variables: int) -> pyo.ConcreteModel:
    """The ellipse nearest to noisy points. Its five parameters are in every constraint."""
    model, random = pyo.ConcreteModel(), Random(3)
    angles = [random.uniform(0, 2 * math.pi) for _ in range(max(10, variables // 2))]
    seen_x = [1 + 3 * math.cos(angle) + random.gauss(0, 0.1) for angle in angles]
    seen_y = [math.cos(angle) + 2 * math.sin(angle) + random.gauss(0, 0.1) for angle in angles]
    points = range(len(angles))
    x = model.x = pyo.Var(points, initialize=dict(enumerate(seen_x)))
    y = model.y = pyo.Var(points, initialize=dict(enumerate(seen_y)))
    centre = model.centre = pyo.Var(range(2), initialize=0.5)
    shape = model.shape = pyo.Var(range(3), initialize={0: 0.2, 1: 0, 2: 0.2})
    model.on_ellipse = pyo.ConstraintList()
    for point in points:
        across, up = x[point] - centre[0], y[point] - centre[1]
        model.on_ellipse.add(shape[0] * across**2 + shape[1] * across * up + shape[2] * up**2 == 1)
    model.misfit = pyo.Objective(expr=sum((x[k] - seen_x[k]) ** 2 + (y[k] - seen_y[k]) ** 2 for k in points))
    return model


def maximum_entropy(variables: int) -> pyo.ConcreteModel:
    """The flattest spectrum that matches random measurements. The Jacobian is dense."""
    model, random = pyo.ConcreteModel(), Random(4)
    truth = [random.expovariate(1) for _ in range(max(25, variables))]
    level = model.level = pyo.Var(range(len(truth)), bounds=(0, None), initialize=1)
    model.measurements = pyo.ConstraintList()
    for _ in range(len(truth) // 25):
        weights = [round(random.gauss(0, 1), 3) for _ in truth]
        measured = sum(weight * value for weight, value in zip(weights, truth, strict=True))
        model.measurements.add(sum(weight * level[k] for k, weight in enumerate(weights)) == measured)
    model.entropy = pyo.Objective(
        expr=sum(value - value * pyo.log(value) for value in level.values()), sense=pyo.maximize
    )
    return model
