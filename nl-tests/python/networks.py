"""Seeded network models that start from zero, as they do when their author gives no start."""

import random

import pyomo.environ as pyo


def effluent_treatment(seed: int, sources: int, units: int, pollutants: int) -> pyo.ConcreteModel:
    """The least flow through treatment units that meets the discharge limits. Its balances depend on each other."""
    generator = random.Random(seed)
    flows = [generator.randint(10, 60) for _ in range(sources)]
    loads = [[generator.randint(0, 8) * 50 for _ in range(pollutants)] for _ in range(sources)]
    passed = [
        [0.05 if p == u % pollutants else generator.choice([1, 1, 0.5]) for p in range(pollutants)]
        for u in range(units)
    ]
    model = pyo.ConcreteModel()
    # The nodes that send are the sources and then the units. Those that receive are the units and then the drain.
    senders, receivers = range(sources + units), range(units + 1)
    pipes = [(a, b) for a in senders for b in receivers if a - sources != b]
    model.flow = pyo.Var(pipes, bounds=(0, 1e6))
    model.carried = pyo.Var(pipes, range(pollutants), bounds=(0, 1e6))
    model.share = pyo.Var(pipes, bounds=(0, 1e6))
    model.through = pyo.Var(range(units), bounds=(0, 1e6))
    model.taken = pyo.Var(range(units), range(pollutants), bounds=(0, 1e6))
    model.rows = pyo.ConstraintList()
    for a in senders:
        own, unit = [pipe for pipe in pipes if pipe[0] == a], a - sources
        total = flows[a] if unit < 0 else model.through[unit]
        model.rows.add(sum(model.share[pipe] for pipe in own) == 1)
        model.rows.add(sum(model.flow[pipe] for pipe in own) == total)
        for pipe in own:
            model.rows.add(model.flow[pipe] == model.share[pipe] * total)
            for p in range(pollutants):
                sent = flows[a] * loads[a][p] if unit < 0 else passed[unit][p] * model.taken[unit, p]
                model.rows.add(model.carried[pipe, p] == model.share[pipe] * sent)
    for b in receivers:
        own = [pipe for pipe in pipes if pipe[1] == b]
        if b < units:
            model.rows.add(sum(model.flow[pipe] for pipe in own) == model.through[b])
        for p in range(pollutants):
            arriving = sum(model.carried[pipe, p] for pipe in own)
            model.rows.add(arriving == model.taken[b, p] if b < units else arriving <= 30 * sum(flows))
    model.cost = pyo.Objective(expr=sum(model.through.values()))
    return model


def ring_grid(seed: int, buses: int) -> pyo.ConcreteModel:
    """Alternating-current dispatch in rectangular voltages. At zero voltage every slope in a voltage is zero."""
    generator = random.Random(seed)
    model = pyo.ConcreteModel()
    model.real, model.imaginary = pyo.Var(range(buses)), pyo.Var(range(buses))
    model.power = pyo.Var(range(0, buses, 3), bounds=(0, 4))
    model.reactive = pyo.Var(range(0, buses, 3), bounds=(-3, 3))
    lines = [(a, (a + step) % buses, generator.uniform(10, 200)) for a in range(buses) for step in (1, 4)]
    e, f = model.real, model.imaginary
    model.rows = pyo.ConstraintList()
    for a in range(buses):
        ends = [(y if x == a else x, admittance) for x, y, admittance in lines if a in (x, y)]
        along = sum(size * (e[a] ** 2 + f[a] ** 2 - e[a] * e[b] - f[a] * f[b]) for b, size in ends)
        across = sum(size * (f[a] * e[b] - e[a] * f[b]) for b, size in ends)
        made = (model.power[a], model.reactive[a]) if a % 3 == 0 else (0, 0)
        model.rows.add(0.1 * along + across == made[0] - generator.uniform(0.3, 1))
        model.rows.add(along - 0.1 * across == made[1] - generator.uniform(0, 0.3))
        model.rows.add((0.9, e[a] ** 2 + f[a] ** 2, 1.1))
    model.rows.add(f[0] == 0)
    model.cost = pyo.Objective(expr=sum(generator.uniform(1, 3) * power**2 for power in model.power.values()))
    return model
