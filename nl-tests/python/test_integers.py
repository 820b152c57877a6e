"""Integer variables and SOS constraints through real Pyomo, and what the search reports."""

import importlib
import json
import random
import re
import signal
import subprocess
import unittest
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from conftest import ROOT

pytestmark = pytest.mark.usefixtures("links", "folder")
ENFORCE = "integers=enforce"


def solve(model, name="bonmin", **options):
    return pyo.SolverFactory(name).solve(model, options=options)


def objective(model):
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def run(model, *words, name="lqp"):
    """Returns the log, the JSON summary, the result code and the primals."""
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    log = subprocess.check_output([name, "model.nl", "-AMPL", "json_file=run.json", *words], text=True)
    return log, json.loads(Path("run.json").read_text()), *answer()


def answer():
    lines = Path("model.sol").read_text().splitlines()
    end = next(number for number, line in enumerate(lines) if line.startswith("objno"))
    count = int(lines[11])
    return int(lines[end].split()[2]), [float(line) for line in lines[end - count : end]]


def lattice(size, seed=1):
    """The lattice point nearest to a target. Any point is feasible, and the tree is vast."""
    generator, model = random.Random(seed), pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), within=pyo.Integers, bounds=(-9, 9), initialize=0.4)
    lines = [sum(generator.gauss(0, 1) * x[i] for i in x) - generator.gauss(0, 5) for _ in x]
    model.cost = pyo.Objective(expr=sum(line**2 for line in lines))
    return model


def parity(size):
    """An even sum that must be nearly odd, which neither a bound nor a common divisor shows."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), within=pyo.Integers, bounds=(0, 3), initialize=0.4)
    model.play = pyo.Var(bounds=(-0.25, 0.25))
    model.odd = pyo.Constraint(expr=2 * sum(x.values()) + model.play == 2 * size + 1)
    model.cost = pyo.Objective(expr=sum((x[i] - 1.1) ** 2 for i in x))
    return model


def test_the_documented_model_gives_the_documented_answer(capsys):
    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/integers.md").read_text(), re.DOTALL)[1]
    exec(script, {})
    assert script.endswith(f"# {capsys.readouterr().out}")


@pytest.mark.parametrize(
    ("module", "name", "optimum"),
    [
        ("eight_process_problem", "EightProcessFlowsheet", 68.0097),
        ("minlp_simple", "MinlpSimple", 3.5),
        ("minlp2_simple", "Minlp2Simple", 6.00976),
        ("minlp3_simple", "Minlp3Simple", -5.512),
        ("minlp4_simple", "Minlp4Simple", -56.981),
        ("minlp5_simple", "Minlp5Simple", 3.6572),
        ("online_doc_example", "OnlineDocExample", 2.438447),
    ],
)
def test_mindtpys_convex_models_give_their_optima(module, name, optimum):
    model = getattr(importlib.import_module(f"pyomo.contrib.mindtpy.tests.{module}"), name)()
    pyo.assert_optimal_termination(solve(model))
    assert objective(model) == pytest.approx(optimum, abs=1e-3)
    assert all(x.value.is_integer() for x in model.component_data_objects(pyo.Var) if x.is_integer() and not x.stale)


def discs():
    """The point of three discs that is nearest to (5, 5), if the nearest disc costs 10. That is in the second."""
    model = pyo.ConcreteModel()
    x, y, fee = model.x, model.y, model.fee = [pyo.Var(bounds=(0, 10)) for _ in range(3)]
    sites = [(1, 1, 0), (1, 8, 0), (6, 7, 10)]
    model.site = Disjunction(expr=[[(x - a) ** 2 + (y - b) ** 2 <= 1, fee >= cost] for a, b, cost in sites])
    model.cost = pyo.Objective(expr=0.5 * ((x - 5) ** 2 + (y - 5) ** 2) + fee)
    return model


@pytest.mark.parametrize("form", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction_gives_its_optimum_in_either_form(form):
    pyo.TransformationFactory(form).apply_to(model := discs())
    pyo.assert_optimal_termination(solve(model, "lqp", integers="enforce"))
    assert [model.x(), model.y(), objective(model)] == pytest.approx([1.8, 7.4, 8], abs=1e-4)


@pytest.mark.parametrize("algorithm", ["gdpopt.loa", "gdpopt.ric", "gdpopt.enumerate"])
def test_gdpopt_finds_the_optimum_with_lqp_inside(algorithm):
    model = discs()
    model.spare = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    model.cost.expr += (model.spare - 2.25) ** 2
    result = pyo.SolverFactory(algorithm).solve(model, minlp_solver="bonmin", nlp_solver="lqp", mip_solver="bonmin")
    pyo.assert_optimal_termination(result)
    assert [model.spare(), objective(model)] == pytest.approx([2, 8.0625], abs=1e-4)


def test_pyomos_own_tests_of_sos_constraints_pass(monkeypatch):
    module = importlib.import_module("pyomo.core.tests.unit.test_sos_v2")
    monkeypatch.setattr(module, "solver_name", "bonmin")
    for case in (value for name, value in vars(module).items() if name.startswith("SOSProblem")):
        monkeypatch.setattr(case, "__unittest_skip__", False, raising=False)
    result = unittest.defaultTestLoader.loadTestsFromModule(module).run(unittest.TestResult())
    assert (result.errors, result.failures, result.skipped) == ([], [], []) and result.testsRun > 50


def test_a_piecewise_linear_function_is_heeded_as_a_set_only_if_enforced():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    model.curve = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 4, 5, 0], pw_repn="SOS2", pw_constr_type="EQ"
    )
    model.half = pyo.Constraint(expr=model.x == 1.5)
    model.cost = pyo.Objective(expr=model.y)
    assert run(model, ENFORCE)[1]["objective"] == pytest.approx(4.5)
    assert run(model, ENFORCE, "sos_constraints=disable")[1]["objective"] == pytest.approx(0, abs=1e-6)
    assert "SOS constraints are ignored. Set integers=enforce" in run(model)[0]


@pytest.mark.parametrize(("name", "words"), [("ipopt", []), ("bonmin", ["integers=relax"])])
def test_integers_stay_relaxed_unless_asked_for(name, words):
    log, summary, _, primals = run(lattice(3), *words, name=name)
    assert "Set integers=enforce" in log and summary["search"] is None
    assert not any(value.is_integer() for value in primals)
    assert "3 integer variables were relaxed. Set integers=enforce" in Path("model.sol").read_text()


def test_a_large_coefficient_lets_nothing_through_a_switch_that_is_off():
    model = pyo.ConcreteModel()
    model.on, model.flow = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, None))
    model.valve = pyo.Constraint(expr=model.flow <= 1e9 * model.on)
    model.cost = pyo.Objective(expr=(model.flow - 2) ** 2 + 3 * model.on)
    pyo.assert_optimal_termination(solve(model))
    assert [model.on(), model.flow()] == pytest.approx([1, 2], abs=1e-6)


def test_kinks_and_unbounded_integers_are_searched_too():
    model = pyo.ConcreteModel()
    model.n, model.x = pyo.Var(within=pyo.Integers), pyo.Var()
    model.cost = pyo.Objective(expr=abs(model.x - 1234.3) + 2 * abs(model.x - model.n))
    pyo.assert_optimal_termination(solve(model))
    assert [model.n(), model.x()] == pytest.approx([1234, 1234], abs=1e-5)


@pytest.mark.parametrize("first", [0, 1])
def test_the_variable_of_the_highest_priority_is_split_first(first, monkeypatch):
    """Once the first is whole the bound has risen by its share, whichever side is taken."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var([0, 1], within=pyo.Binary)
    model.cost = pyo.Objective(expr=4 * (x[0] - 0.5) ** 2 + 40 * (x[1] - 0.5) ** 2)
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.priority[x[first]] = 5
    monkeypatch.setenv("RUST_LOG", "lqp::search=debug")
    model.write("model.nl")
    log = subprocess.run(["lqp", "model.nl", ENFORCE, "node_limit=2"], capture_output=True, text=True).stderr
    assert float(re.search(r"solve \w+ \d+ at (\S+)", log)[1]) == pytest.approx([1, 10][first], rel=1e-4)


def test_the_log_and_the_summary_show_the_point_the_bound_and_what_they_prove():
    log, summary, code, primals = run(lattice(6), ENFORCE)
    search = summary["search"]
    assert code == 0 and search["best"] == pytest.approx(summary["objective"])
    assert (1 - 1e-4) * search["best"] <= search["bound"] <= search["best"]
    assert re.search(r"^Nodes +\d+ +open +0 +best +\S+ +bound +\S+ +gap +0.00%", log, re.MULTILINE)
    assert "Proved optimal." in Path("model.sol").read_text() and summary["proof"] == "proved"
    assert all(value.is_integer() for value in primals)

    wavy = lattice(6)
    wavy.y = pyo.Var(initialize=1)
    wavy.cost.expr += wavy.y**2 + 9 * pyo.cos(wavy.y)
    assert run(wavy, ENFORCE)[1]["proof"] == "not_proved" and "no proof" in Path("model.sol").read_text()
    assert run(lattice(16), ENFORCE, "node_limit=50")[1]["proof"] == "stopped"


@pytest.mark.parametrize("threads", [1, 2])
def test_a_search_repeats_itself(threads):
    runs = [run(lattice(16), ENFORCE, f"threads={threads}", "node_limit=1500") for _ in range(3)]
    assert len({(summary["iterations"], summary["search"]["bound"], *primals) for _, summary, _, primals in runs}) == 1


@pytest.mark.parametrize(
    ("limit", "own_code"), [("node_limit=300", 404), ("solution_limit=1", 404), ("iteration_limit=900", 400)]
)
@pytest.mark.parametrize("name", ["lqp", "bonmin"])
def test_a_limit_returns_the_best_integer_point_and_a_true_bound(name, limit, own_code):
    best = run(lattice(16), ENFORCE)[1]["objective"]
    _, summary, code, primals = run(lattice(16), ENFORCE, f"bonmin.{limit}", name=name)
    assert code == (421 if name == "bonmin" else own_code) and all(value.is_integer() for value in primals)
    assert summary["search"]["bound"] < best <= summary["objective"] + 1e-9
    assert summary["search"]["nodes"] <= 300


def test_an_allowed_gap_ends_the_search_sooner_and_shows_in_the_bound():
    whole, early = (run(lattice(14), ENFORCE, f"allowable_fraction_gap={gap}")[1]["search"] for gap in (0, 0.8))
    assert early["nodes"] < whole["nodes"] and early["bound"] <= whole["best"] <= early["best"] + 1e-9
    assert 0 < early["gap"] <= 0.8 + 1e-9


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_cutoff_admits_only_better_points(sense):
    model = lattice(5)
    model.cost.set_value(int(sense) * model.cost.expr)
    model.cost.sense = sense
    best = run(model, ENFORCE)[1]["objective"]
    assert run(model, ENFORCE, f"cutoff={1.01 * best}")[1]["objective"] == pytest.approx(best)
    assert run(model, ENFORCE, f"cutoff={0.99 * best}")[2] == 200
    # Bonmin's cutoff is on the objective that it minimises.
    assert [run(model, f"cutoff={factor * abs(best)}", name="bonmin")[2] for factor in (1.01, 0.99)] == [3, 220]


@pytest.mark.parametrize(("name", "code"), [("lqp", 403), ("bonmin", 422)])
def test_an_interrupt_returns_the_best_integer_point(name, code):
    lattice(60).write("model.nl")
    with subprocess.Popen([name, "model.nl", "-AMPL", ENFORCE], stdout=subprocess.PIPE, text=True) as solver:
        next(line for line in solver.stdout if re.match(r"Nodes.*best +\d", line))
        solver.send_signal(signal.SIGINT)
        solver.communicate()
    found, primals = answer()
    assert (found, len(primals)) == (code, 60) and all(value.is_integer() for value in primals)


@pytest.mark.parametrize("limit", ["node_limit=20", "time_limit=0"])
def test_a_limit_without_a_point_says_so_and_gives_nothing_fractional(limit):
    _, summary, code, primals = run(parity(30), ENFORCE, limit)
    assert (code, summary["status"], primals) == (410, "no_integer_point", [0] * 31)
    assert run(parity(30), limit, name="bonmin")[2:] == (410, [])


def test_a_model_without_integer_points_is_infeasible():
    _, summary, code, primals = run(parity(4), ENFORCE)
    assert code == 200 and all(value.is_integer() for value in primals[:4])
    assert summary["diagnosis"]["violated_constraints"]["listed"][0]["name"] == "odd"
    model = parity(4)
    assert solve(model).solver.termination_condition == "infeasible" and model.x[0]() == 0.4


def test_an_unbounded_relaxation_is_reported_as_that():
    model = pyo.ConcreteModel()
    model.n = pyo.Var(within=pyo.NonNegativeIntegers)
    model.gain = pyo.Objective(expr=model.n, sense=pyo.maximize)
    assert run(model, ENFORCE)[2] == 300 and "The relaxation is unbounded" in Path("model.sol").read_text()


def test_nodes_that_cannot_be_solved_are_not_taken_for_infeasible():
    model = lattice(3)
    model.y = pyo.Var(initialize=30)
    model.cost.expr += pyo.cosh(model.y)
    _, summary, code, _ = run(model, ENFORCE, "max_iter=1", "nlp_failure_behavior=fathom")
    assert code in (1, 500) and summary["search"]["unsolved_nodes"] > 0
    assert "could not solve" in Path("model.sol").read_text()


def test_bonmins_options_come_from_its_variable_and_its_file(monkeypatch):
    monkeypatch.setenv("bonmin_options", "bonmin.algorithm=B-OA bonmin.nlp_log_level=0 bonmin.allowable_gap=0.5")
    Path("bonmin.opt").write_text("bonmin.time_limit 60\nnode_limit 5000\ntol 1e-9\n")
    log, summary, code, _ = run(lattice(3), name="bonmin")
    assert code == 3 and "Bonmin's option algorithm has no meaning" in log
    assert {"allowable_gap", "max_wall_time", "node_limit", "tol"} <= summary["options"].keys()


def test_counts_that_do_not_place_the_integers_are_refused_only_if_they_matter(lqp):
    lattice(3).write("model.nl")
    lines = Path("model.nl").read_text().splitlines()
    Path("model.nl").write_text("\n".join([*lines[:6], "0 0 2 0 0", *lines[7:], ""]))
    assert subprocess.run([lqp, "model.nl"], capture_output=True).returncode == 0
    assert "line 7" in subprocess.run([lqp, "model.nl", ENFORCE], capture_output=True, text=True).stderr


def test_sensitivities_are_those_with_the_integers_fixed():
    model = pyo.ConcreteModel()
    model.n, model.x, model.p = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(), pyo.Var()
    model.given = pyo.Constraint(expr=model.p == 2.2)
    model.cost = pyo.Objective(expr=(model.x - model.n) ** 2 + (model.x - model.p) ** 2)
    model.lqp_parameter = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.lqp_parameter[model.given] = 1
    model.lqp_derivative_1 = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model, sensitivity="yes")
    assert [model.lqp_derivative_1.get(x, 0) for x in (model.n, model.x)] == pytest.approx([0, 0.5])
