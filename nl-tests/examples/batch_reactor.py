"""Optimal control with pyomo.dae: the heating that gets the most product from a batch reactor.

The feed turns into product at the rate u and into waste at the rate decay · u², where u grows with temperature.
"""

import pyomo.environ as pyo
from pyomo import dae


def build(decay: float = 0.5, elements: int = 40) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.decay = pyo.Param(initialize=decay, mutable=True)
    model.time = dae.ContinuousSet(bounds=(0, 1))
    feed = model.feed = pyo.Var(model.time, bounds=(0, 1), initialize=1)
    product = model.product = pyo.Var(model.time, bounds=(0, 1), initialize=0)
    rate = model.rate = pyo.Var(model.time, bounds=(0, 5), initialize=1)
    model.feed_change = dae.DerivativeVar(feed)
    model.product_change = dae.DerivativeVar(product)
    model.feed_balance = pyo.Constraint(
        model.time, rule=lambda _, t: model.feed_change[t] == -(rate[t] + model.decay * rate[t] ** 2) * feed[t]
    )
    model.product_balance = pyo.Constraint(model.time, rule=lambda _, t: model.product_change[t] == rate[t] * feed[t])
    feed[0].fix(1)
    product[0].fix(0)
    model.objective = pyo.Objective(expr=product[1], sense=pyo.maximize)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=elements, ncp=3)
    return model


def main() -> None:
    model = build()
    pyo.assert_optimal_termination(pyo.SolverFactory("lqp").solve(model, tee=True))
    print("time   rate  product")
    for time in list(model.time)[12::12]:
        print(f"{time:4.1f} {model.rate[time].value:6.3f} {model.product[time].value:8.4f}")
    print(f"Yield: {pyo.value(model.objective):.4f}")


if __name__ == "__main__":
    main()
