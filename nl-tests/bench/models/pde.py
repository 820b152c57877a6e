"""Models on grids in two and three dimensions, where the factorisation fills in."""

import math
from collections.abc import Iterator
from itertools import product

import pyomo.environ as pyo

Point = tuple[int, ...]


def neighbours(point: Point) -> Iterator[Point]:
    for axis, step in product(range(len(point)), (-1, 1)):
        yield (*point[:axis], point[axis] + step, *point[axis + 1 :])


def hot_plate(variables: int) -> pyo.ConcreteModel:
    """Heats a radiating plate towards a wavy temperature, with limits on the heating and on the temperature."""
    model, side = pyo.ConcreteModel(), max(3, math.isqrt(variables // 2))
    points, h = list(product(range(side), repeat=2)), 1 / (side + 1)
    temperature = model.temperature = pyo.Var(points, bounds=(None, 1.1), initialize=0.5)
    heating = model.heating = pyo.Var(points, bounds=(0, 50), initialize=10)
    model.balance = pyo.ConstraintList()
    for point in points:
        outflow = 4 * temperature[point] - sum(temperature[near] for near in neighbours(point) if near in temperature)
        model.balance.add(outflow == h**2 * (heating[point] - 5 * temperature[point] ** 4))
    misses = (temperature[i, j] - 1 - 0.5 * math.sin(6 * h * i) * math.cos(4 * h * j) for i, j in points)
    model.cost = pyo.Objective(
        expr=100 * h**2 * (sum(miss**2 for miss in misses) + 1e-4 * sum(heating[point] ** 2 for point in points))
    )
    return model


def hot_cube(variables: int) -> pyo.ConcreteModel:
    """Keeps a self-heating cube near an even temperature by setting the temperature of its faces."""
    model, side = pyo.ConcreteModel(), max(2, round(variables ** (1 / 3)) - 2)
    inside, h = list(product(range(side), repeat=3)), 1 / (side + 1)
    faces = sorted({near for point in inside for near in neighbours(point)} - set(inside))
    temperature = model.temperature = pyo.Var(inside + faces, bounds=(0.7, 1.25), initialize=1)
    model.balance = pyo.ConstraintList()
    for point in inside:
        outflow = 6 * temperature[point] - sum(temperature[near] for near in neighbours(point))
        model.balance.add(outflow == h**2 * (1 + 2 * h * point[0]) * pyo.exp(temperature[point]))
    model.cost = pyo.Objective(
        expr=100 * h**3 * sum((temperature[point] - 1.2) ** 2 for point in inside)
        + h**2 * sum(temperature[point] ** 2 for point in faces)
    )
    return model


def burgers(variables: int) -> pyo.ConcreteModel:
    """Holds a wave in place against the viscous Burgers equation, with a bounded force over space and time."""
    model, side = pyo.ConcreteModel(), max(8, math.isqrt(variables // 2))
    points, h = list(product(range(side), repeat=2)), 1 / side
    wave = [0.5 + 0.5 * math.sin(2 * math.pi * h * place) for place in range(side)]
    speed = model.speed = pyo.Var(points, initialize=lambda _, _time, place: wave[place])
    force = model.force = pyo.Var(points, bounds=(-1, 1), initialize=0)
    model.balance = pyo.ConstraintList()
    for time, place in points:
        left, here, right = (speed[time, (place + step) % side] for step in (-1, 0, 1))
        before = speed[time - 1, place] if time else wave[place]
        diffusion = 0.02 / h * (left - 2 * here + right)
        model.balance.add(here - before + (right**2 - left**2) / 4 == diffusion + h * force[time, place])
    costs = (100 * (speed[time, place] - wave[place]) ** 2 + force[time, place] ** 2 for time, place in points)
    model.cost = pyo.Objective(expr=h**2 * sum(costs))
    return model


def soap_film(variables: int) -> pyo.ConcreteModel:
    """The surface of least area that spans a wavy frame and clears a dome. It has bounds and no constraints."""
    model, side = pyo.ConcreteModel(), max(4, math.isqrt(variables))
    points, h = list(product(range(side + 1), repeat=2)), 1 / side
    height = model.height = pyo.Var(points, initialize=0.5)
    for i, j in points:
        if {i, j} & {0, side}:
            height[i, j].fix(0.1 * math.sin(2 * math.pi * h * (i + j)))
        else:
            height[i, j].setlb(0.3 - 6 * ((h * i - 0.4) ** 2 + (h * j - 0.5) ** 2))
            height[i, j].set_value(max(0, height[i, j].lb))
    # Each cell is two triangles, given here by the corner at the right angle and the way to the other two.
    corners = [(i + far, j + far, 1 - 2 * far) for i, j, far in product(range(side), range(side), (0, 1))]
    areas = (
        pyo.sqrt(h**2 + (height[i + way, j] - height[i, j]) ** 2 + (height[i, j + way] - height[i, j]) ** 2)
        for i, j, way in corners
    )
    model.area = pyo.Objective(expr=50 * h * sum(areas))
    return model
