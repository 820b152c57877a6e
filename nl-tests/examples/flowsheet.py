"""An IDAES flowsheet that knows nothing of lqp. It calls `ipopt`, so put a link of that name to lqp on PATH.

Two streams of benzene and toluene are mixed, heated and flashed. The flowsheet is initialised and simulated, and
then the heater is set to give the most vapour that is 60% benzene.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash, Heater, Mixer, MomentumMixingType
from pyomo.network import Arc, Port


def fix_feed(port: Port, temperature: float, benzene: float) -> None:
    port.flow_mol.fix(0.5)
    port.temperature.fix(temperature)
    port.pressure.fix(101325)
    port.mole_frac_comp[0, "benzene"].fix(benzene)
    port.mole_frac_comp[0, "toluene"].fix(1 - benzene)


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    plant = model.plant = FlowsheetBlock(dynamic=False)
    plant.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    plant.mixer = Mixer(property_package=plant.properties, momentum_mixing_type=MomentumMixingType.minimize)
    plant.heater = Heater(property_package=plant.properties)
    plant.flash = Flash(property_package=plant.properties)
    plant.mixed = Arc(source=plant.mixer.outlet, destination=plant.heater.inlet)
    plant.heated = Arc(source=plant.heater.outlet, destination=plant.flash.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    fix_feed(plant.mixer.inlet_1, temperature=350, benzene=0.7)
    fix_feed(plant.mixer.inlet_2, temperature=360, benzene=0.3)
    plant.heater.heat_duty.fix(10_000)
    plant.flash.heat_duty.fix(0)
    plant.flash.deltaP.fix(0)
    return model


def initialise(plant: FlowsheetBlock) -> None:
    plant.mixer.initialize()
    propagate_state(plant.mixed)
    plant.heater.initialize()
    propagate_state(plant.heated)
    plant.flash.initialize()


def solve(model: pyo.ConcreteModel, title: str) -> None:
    pyo.assert_optimal_termination(get_solver().solve(model))
    vapour = model.plant.flash.vap_outlet
    duty, flow = pyo.value(model.plant.heater.heat_duty[0]), pyo.value(vapour.flow_mol[0])
    temperature, benzene = pyo.value(vapour.temperature[0]), pyo.value(vapour.mole_frac_comp[0, "benzene"])
    print(f"{title}: duty {duty:.1f} W, vapour {flow:.5f} mol/s at {temperature:.4f} K with benzene {benzene:.5f}")


def main() -> None:
    model = build()
    initialise(model.plant)
    solve(model, "Simulated")

    vapour = model.plant.flash.vap_outlet
    model.plant.heater.heat_duty.unfix()
    model.purity = pyo.Constraint(expr=vapour.mole_frac_comp[0, "benzene"] >= 0.6)
    model.objective = pyo.Objective(expr=vapour.flow_mol[0], sense=pyo.maximize)
    solve(model, "Optimised")


if __name__ == "__main__":
    main()
