"""Flows on an irregular meshed network."""

import math
from random import Random
from typing import Any

import pyomo.environ as pyo


def mesh(nodes: int, random: Random) -> tuple[range, list[tuple[int, int]]]:
    """A connected part of a square grid, with about 1.4 links a node."""
    side = max(3, math.isqrt(nodes))
    links = []
    for node in range(1, side**2):
        earlier = [node - step for step, exists in ((1, node % side), (side, node >= side)) if exists]
        kept = earlier if random.random() < 0.4 else [random.choice(earlier)]
        links += [(other, node) for other in kept]
    return range(side**2), links


def power_grid(variables: int) -> pyo.ConcreteModel:
    """The cheapest dispatch under the alternating-current power flow equations, with limits on voltages and lines."""
    model, random = pyo.ConcreteModel(), Random(1)
    buses, lines = mesh(variables // 8, random)
    ends, plants = lines + [(far, near) for near, far in lines], buses[::4]
    voltage = model.voltage = pyo.Var(buses, bounds=(0.94, 1.06), initialize=1)
    phase = model.phase = pyo.Var(buses, initialize=0)
    active = model.active_power = pyo.Var(ends, initialize=0)
    reactive = model.reactive_power = pyo.Var(ends, initialize=0)
    output = model.output = pyo.Var(plants, bounds=(0, 2.5), initialize=1)
    support = model.support = pyo.Var(plants, bounds=(-1.5, 1.5), initialize=0)
    phase[0].fix(0)

    model.flows, model.ratings, model.balances = pyo.ConstraintList(), pyo.ConstraintList(), pyo.ConstraintList()
    leaving: dict[int, list[tuple[int, int]]] = {bus: [] for bus in buses}
    for line in lines:
        admittance = 1 / complex(random.uniform(0.002, 0.01), random.uniform(0.01, 0.05))
        g, b, rating = admittance.real, admittance.imag, random.uniform(1.2, 2.5)
        for near, far in line, line[::-1]:
            product, shift = voltage[near] * voltage[far], phase[near] - phase[far]
            in_phase, across = voltage[near] ** 2 - product * pyo.cos(shift), product * pyo.sin(shift)
            model.flows.add(active[near, far] == g * in_phase - b * across)
            model.flows.add(reactive[near, far] == -b * in_phase - g * across)
            model.ratings.add(active[near, far] ** 2 + reactive[near, far] ** 2 <= rating**2)
            leaving[near].append((near, far))
    for bus in buses:
        load = random.uniform(0.1, 0.4)
        for flow, supply, demand in (active, output, load), (reactive, support, 0.3 * load):
            model.balances.add(sum(flow[end] for end in leaving[bus]) + demand == (supply[bus] if bus in plants else 0))
    costs = (random.uniform(10, 40) * output[bus] + random.uniform(1, 4) * output[bus] ** 2 for bus in plants)
    model.cost = pyo.Objective(expr=sum(costs))
    return model


def water_mains(variables: int) -> pyo.ConcreteModel:
    """Meets every demand at enough pressure with the least pumping. Friction grows with the square of the flow."""
    model, random = pyo.ConcreteModel(), Random(2)
    junctions, pipes = mesh(variables * 2 // 5, random)
    wells = junctions[::7]
    head = model.head = pyo.Var(junctions, bounds=lambda *_: (random.uniform(2, 3), 12), initialize=5)
    flow = model.flow = pyo.Var(pipes, bounds=(-6, 6), initialize=0)
    pumped = model.pumped = pyo.Var(wells, bounds=(0, 5), initialize=1)

    model.friction, model.balances = pyo.ConstraintList(), pyo.ConstraintList()
    inflow: dict[int, Any] = {junction: pumped[junction] if junction in wells else 0 for junction in junctions}
    for start, end in pipes:
        loss = random.uniform(0.05, 0.3) * flow[start, end] * pyo.sqrt(flow[start, end] ** 2 + 0.01)
        model.friction.add(head[start] - head[end] == loss)
        inflow[start] = inflow[start] - flow[start, end]
        inflow[end] = inflow[end] + flow[start, end]
    for junction in junctions:
        model.balances.add(inflow[junction] == random.uniform(0.1, 0.3))
    costs = (pumped[well] * (head[well] + random.uniform(0, 2) + 0.5 * pumped[well]) for well in wells)
    model.cost = pyo.Objective(expr=sum(costs))
    return model
