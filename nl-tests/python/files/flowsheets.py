"""Small IDAES flowsheets, solved by whatever is `ipopt` on PATH. Writes their results to results.json."""

import json
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.initialization import BlockTriangularizationInitializer
from idaes.core.solvers import get_solver
from idaes.core.solvers.homotopy import homotopy
from idaes.core.util.convergence.convergence_base import _run_ipopt_with_stats
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_reactions import SaponificationReactionParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import CSTR, FeedFlash, Flash, HeatExchanger, Mixer, MomentumMixingType, Separator
from pyomo.network import Arc


def flowsheet() -> Any:
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    return model


def solve(model: Any) -> None:
    pyo.assert_optimal_termination(get_solver().solve(model))


def feed_lye(port: Any, flow: float, temperature: float) -> None:
    port.flow_vol.fix(flow)
    port.temperature.fix(temperature)
    port.pressure.fix(2e5)
    port.conc_mol_comp.fix(0)
    for name, concentration in ("H2O", 55388), ("NaOH", 60), ("EthylAcetate", 60):
        port.conc_mol_comp[0, name].fix(concentration)


def flash_drum(temperature: float) -> Any:
    model = flowsheet()
    model.fs.btx = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    drum = model.fs.drum = Flash(property_package=model.fs.btx)
    drum.inlet.flow_mol.fix(2)
    drum.inlet.temperature.fix(temperature)
    drum.inlet.pressure.fix(101325)
    drum.inlet.mole_frac_comp[0, "benzene"].fix(0.3)
    drum.inlet.mole_frac_comp[0, "toluene"].fix(0.7)
    drum.heat_duty.fix(0)
    drum.deltaP.fix(0)
    drum.initialize()
    solve(model)
    return model


def vapour(model: Any) -> float:
    return float(pyo.value(model.fs.drum.vap_outlet.flow_mol[0]))


def reactor_with_recycle() -> dict[str, float]:
    """Is solved from the units' default values, with no initialisation."""
    model = flowsheet()
    fs = model.fs
    fs.lye = SaponificationParameterBlock()
    fs.reaction = SaponificationReactionParameterBlock(property_package=fs.lye)
    fs.mixer = Mixer(property_package=fs.lye, inlet_list=["feed", "back"], momentum_mixing_type=MomentumMixingType.none)
    fs.tank = CSTR(property_package=fs.lye, reaction_package=fs.reaction, has_heat_of_reaction=False)
    fs.tee = Separator(property_package=fs.lye, outlet_list=["product", "back"])
    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.tank.inlet)
    fs.reacted = Arc(source=fs.tank.outlet, destination=fs.tee.inlet)
    fs.recycled = Arc(source=fs.tee.back, destination=fs.mixer.back)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    feed_lye(fs.mixer.feed, 2e-3, 310)
    fs.mixer.outlet.pressure.fix(2e5)
    fs.tank.volume.fix(0.01)
    fs.tee.split_fraction[0, "back"].fix(0.8)
    solve(model)
    return {"lye": fs.tee.product.conc_mol_comp[0, "NaOH"].value, "flow": fs.tee.product.flow_vol[0].value}


def balanced_exchanger() -> float:
    """Equal flows in counter-current, whose logarithmic mean temperature difference is 0/0."""
    model = flowsheet()
    model.fs.lye = SaponificationParameterBlock()
    side = {"property_package": model.fs.lye}
    unit = model.fs.exchanger = HeatExchanger(hot_side=side, cold_side=side)
    feed_lye(unit.hot_side_inlet, 5e-4, 322)
    feed_lye(unit.cold_side_inlet, 5e-4, 300)
    unit.area.fix(8)
    unit.overall_heat_transfer_coefficient.fix(500)
    unit.initialize()
    solve(model)
    return float(unit.hot_side_outlet.temperature[0].value)


def heat_by_homotopy() -> dict[str, Any]:
    model = flash_drum(360)
    condition, progress, _ = homotopy(model, [model.fs.drum.inlet.temperature[0]], [374])
    return {"condition": str(condition), "progress": progress, "vapour": vapour(model)}


def even_feed_by_blocks(temperature: float) -> float:
    """IDAES starts both phases at the feed's composition, where the Jacobian is singular."""
    model = flowsheet()
    model.fs.btx = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    feed = model.fs.feed = FeedFlash(property_package=model.fs.btx)
    feed.flow_mol.fix(1)
    feed.temperature.fix(temperature)
    feed.pressure.fix(101325)
    feed.mole_frac_comp.fix(0.5)
    BlockTriangularizationInitializer(constraint_tolerance=2e-5).initialize(feed)
    return float(feed.control_volume.properties_out[0].flow_mol_phase["Vap"].value)


def read_statistics() -> dict[str, Any]:
    """With the parser of IDAES's convergence analysis, whose public entry needs a library that PyPI lacks."""
    model = flash_drum(373)
    model.fs.drum.inlet.temperature.fix(375)
    _, solved, steps, restoring, regularised, _ = _run_ipopt_with_stats(model, get_solver())
    return {"solved": solved, "steps": steps, "irregular": restoring + regularised}


results = {
    "vapour": {temperature: vapour(flash_drum(temperature)) for temperature in (340, 374, 400)},
    "even": {temperature: even_feed_by_blocks(temperature) for temperature in (366, 367, 369)},
    "recycle": reactor_with_recycle(),
    "exchanger": balanced_exchanger(),
    "homotopy": heat_by_homotopy(),
    "statistics": read_statistics(),
}
Path("results.json").write_text(json.dumps(results))
