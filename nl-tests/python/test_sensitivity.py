"""Sensitivities under lqp's own name, against differences of two solves and against known answers."""

import json
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from parametric import Family, derivatives, receive, send

pytestmark = pytest.mark.usefixtures("lqp", "folder")


@cache
def differences(seed, size):
    return Family(seed, size=size).differences()


def model_of(objective, *rows, value=1.0, **bounds):
    """In x, y and the parameter p."""
    model = pyo.ConcreteModel()
    for name in "xyp":
        model.add_component(name, pyo.Var(bounds=bounds.get(name), initialize=0.3))
    model.fix = pyo.Constraint(expr=model.p == value)
    model.rows = pyo.ConstraintList(rule=[row(model.x, model.y, model.p) for row in rows])
    model.cost = pyo.Objective(expr=objective(model.x, model.y, model.p))
    send(model, "lqp_parameter", (model.fix, 1))
    receive(model, "lqp_derivative_1", "lqp_estimate")
    return model


def solve(model, **options):
    """Returns the field `sensitivity` of the JSON summary, its warnings by reason, and the closing message."""
    options = {"sensitivity": "yes", "json_file": "run.json", **options}
    results = pyo.SolverFactory("lqp").solve(model, options=options, symbolic_solver_labels=True)
    found = json.loads(Path("run.json").read_text())["sensitivity"]
    warnings = {warning["reason"]: {item["name"] for item in warning["listed"]} for warning in found["warnings"]}
    return found, warnings, results.solver.message


def rates(model):
    return [model.lqp_derivative_1[model.x], model.lqp_derivative_1[model.y]]


@pytest.mark.parametrize(("seed", "size"), list(enumerate([12, 12, 18, 18, 60, 60])))
@pytest.mark.parametrize(
    ("form", "options"),
    [
        ({}, {}),
        ({"decades": 6, "maximise": True}, {}),
        ({"decades": 2, "through_cost": True}, {}),
        ({"decades": 3}, {"presolve": "no"}),
        ({}, {"hessian_approximation": "limited-memory"}),
    ],
)
def test_derivatives_agree_with_differences(seed, size, form, options):
    found, message = derivatives(Family(seed, size=size, **form).build(), **options)
    assert found == pytest.approx(differences(seed, size), abs=1e-5)
    assert "degenerate" not in message


def test_more_parameters_need_no_more_factorisations_and_no_new_analysis():
    def counts(parameters):
        model = Family(2, size=60).build()
        send(model, "lqp_parameter", *((model.fix[k], k + 1) for k in range(parameters)))
        found = solve(model)[0]
        assert len(found["derivatives"]) == parameters
        return model, found["counts"]

    (_, of_one), (model, of_three) = counts(1), counts(3)
    assert of_three == of_one and of_one["analyses"] == 0
    assert any(x.value == pytest.approx(x.ub) for x in model.x.values())
    assert any(abs(model.dual[row]) > 0.01 for row in model.rows.values() if not row.equality)


def test_the_example_of_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs/sensitivity.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert [float(word) for word in capsys.readouterr().out.split()] == pytest.approx([0.5, -0.5])


@pytest.mark.parametrize("weight", [2, 3, 5])
def test_slopes_that_vanish_at_the_solution_do_no_harm(weight):
    """At the solution x is rounding error, and so is its slope in both constraints."""
    model = pyo.ConcreteModel()
    x, y, top = model.x, model.y, model.top = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var(initialize=5)
    model.bowl = pyo.Constraint(expr=top - weight * x**2 - y**2 + y >= 0)
    model.dome = pyo.Constraint(expr=top + x**2 + y**2 - 2 * y >= 0)
    model.cost = pyo.Objective(expr=top)
    send(model, "lqp_parameter", (model.dome, 1))
    receive(model, "lqp_derivative_1")
    assert solve(model, tol=1e-10)[1] == {}
    assert rates(model) == pytest.approx([0, -1 / 3], abs=1e-8)


def test_a_square_system():
    model = model_of(lambda x, y, p: 0, lambda x, y, p: x**3 + y == 9 * p, lambda x, y, p: x * y == 2 * p, x=(1, 5))
    assert solve(model)[1] == {}
    assert rates(model) == pytest.approx(np.linalg.solve([[12, 1], [1, 2]], [9, 2]))


def test_a_bound_or_a_fixed_variable_may_be_the_parameter():
    model = model_of(lambda x, y, p: (x - 3) ** 2 + (y - x * p) ** 2, x=(None, 1), p=(2, 2))
    model.fix.deactivate()
    model.lqp_parameter.clear()
    model.lqp_parameter.update([(model.x, 1), (model.p, 2)])
    (second,) = receive(model, "lqp_derivative_2")
    found, warnings, _ = solve(model)
    assert [*rates(model), second[model.x], second[model.y]] == pytest.approx([1, 2, 0, 1], abs=1e-7)
    assert (found["derivatives"][0]["objective"], warnings) == (pytest.approx(-4), {})


@pytest.mark.parametrize(("check", "change", "expected"), [("no", 2, [3, 6]), ("yes", 2, [2, 5]), ("yes", -2, [0, -1])])
def test_an_estimate_keeps_its_bounds_on_request(check, change, expected):
    model = model_of(lambda x, y, p: (x - p) ** 2, lambda x, y, p: y == x + p, x=(0, 2))
    send(model, "lqp_change", (model.fix, change))
    warnings = solve(model, sens_boundcheck=check)[1]
    assert [model.lqp_estimate[model.x], model.lqp_estimate[model.y]] == pytest.approx(expected, abs=1e-6)
    assert warnings == ({"active_set_changes": {"x"}} if check == "no" else {})


def test_an_estimate_lets_go_of_a_constraint_on_request():
    model = model_of(lambda x, y, p: (x - p) ** 2 + y**2, lambda x, y, p: x + y <= 0)
    send(model, "lqp_change", (model.fix, -3))
    solve(model, sens_boundcheck="yes")
    assert [model.lqp_estimate[part] for part in (model.x, model.y, model.rows[1])] == pytest.approx(
        [-2, 0, 0], abs=1e-6
    )


@pytest.mark.parametrize("sense", [1, -1])
def test_the_reduced_hessian_is_the_curvature_of_the_optimal_objective(sense):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var([1, 2, 3])
    model.plane = pyo.Constraint(expr=x[1] + 2 * x[2] + 3 * x[3] == 0)
    model.cost = pyo.Objective(expr=sense * sum((x[i] - i) ** 2 for i in x), sense=sense)
    send(model, "red_hessian", (x[3], 1), (x[2], 2))
    found = solve(model, sensitivity="no", compute_red_hessian="yes", rh_eigendecomp="yes")[0]["reduced_hessian"]
    expected = sense * np.array([[20, 12], [12, 10]])
    assert found["variables"] == ["x[3]", "x[2]"]
    assert found["matrix"] == pytest.approx(expected) and found["inverse"] == pytest.approx(np.linalg.inv(expected))
    for value, vector in zip(found["inverse_eigenvalues"], found["eigenvectors"], strict=True):
        assert value * expected @ vector == pytest.approx(vector)

    model.red_hessian[x[1]] = 3
    found, warnings, _ = solve(model, sensitivity="no", compute_red_hessian="yes")
    assert found["reduced_hessian"]["matrix"] is None and list(warnings) == ["not_independent"]


@pytest.mark.parametrize("unit", [1, 1e-5, 1e5])
def test_a_weakly_active_bound_is_named(unit):
    model = model_of(lambda x, y, p: (x / unit - p) ** 2 + (y - p) ** 2, x=(unit, None))
    found, warnings, message = solve(model)
    assert warnings == {"weakly_active": {"x"}} and found["degenerate"] and "weakly active" in message
    assert 0 < rates(model)[0] < unit and rates(model)[1] == pytest.approx(1)


def test_a_root_on_its_bound_is_named():
    model = model_of(lambda x, y, p: 0, lambda x, y, p: x + y**2 == p, lambda x, y, p: y**3 - x == 1, x=(0, None))
    assert solve(model)[1] == {"weakly_active": {"x"}}
    assert rates(model) == pytest.approx([0.6, 0.2])


@pytest.mark.parametrize("moves_both", [True, False])
def test_dependent_constraints_are_named(moves_both):
    rows = lambda x, y, p: x + y == p, lambda x, y, p: 3 * x + 3 * y == 3 * (p if moves_both else 1)
    model = model_of(lambda x, y, p: x**2 + 3 * y**2, *rows)
    found, warnings, _ = solve(model)
    assert warnings.pop("dependent_gradients") == {"rows[1]", "rows[2]"}
    if moves_both:
        assert rates(model) == pytest.approx([0.75, 0.25]) and not warnings
    else:
        assert warnings == {"no_derivative": {"fix"}}
        assert not model.lqp_derivative_1 and found["derivatives"][0]["variables"] is None


@pytest.mark.parametrize("slope", [0, 1])
def test_curves_that_touch_are_named(slope):
    rows = lambda x, y, p: y == x**2 + slope * x + p, lambda x, y, p: y == slope * x + 1
    assert "rows[1]" in solve(model_of(lambda x, y, p: 0, *rows))[1]["dependent_gradients"]


def test_a_singular_reduced_hessian_is_named():
    model = model_of(lambda x, y, p: (x + 2 * y - p) ** 2, lambda x, y, p: x**2 + y**2 <= 9)
    assert solve(model)[1] == {"singular_reduced_hessian": {"x", "y"}}
    assert np.dot(rates(model), [1, 2]) == pytest.approx(1)


@pytest.mark.parametrize(("weight", "expected", "reasons"), [(5, [1, 1], ["kink"]), (0.5, [0, 0], [])])
def test_a_solution_on_a_kink_moves_with_it(weight, expected, reasons):
    model = model_of(lambda x, y, p: weight * abs(x - p) + x**2 + (y - x) ** 2)
    assert list(solve(model)[1]) == reasons
    assert rates(model) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("value", "expected"), [(1, [1, 0]), (-1, [0, -1]), (0, None)])
def test_a_complementary_pair_stays_on_its_branch(value, expected):
    model = model_of(lambda x, y, p: (x - p) ** 2 + (y + p) ** 2, value=value)
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    warnings = solve(model)[1]
    assert list(warnings) == ([] if expected else ["complementarity"])
    assert expected is None or rates(model) == pytest.approx(expected, abs=1e-6)


def test_an_unsolved_model_has_none():
    model = model_of(lambda x, y, p: x + y, lambda x, y, p: x**2 + y**2 <= -p)
    _, warnings, message = solve(model)
    assert list(warnings) == ["not_solved"] and "no sensitivities" in message and not model.lqp_derivative_1


@pytest.mark.parametrize(
    ("option", "suffixes", "cause"),
    [
        ("sensitivity", {"lqp_parameter": {"fix": 2}}, 'constraint "fix" has 2 where 1 is due'),
        ("sensitivity", {"lqp_parameter": {"y": 1}}, 'variable "y", which has no bound'),
        ("sensitivity", {"lqp_parameter": {"fix": 0}}, "lqp_parameter is 0 everywhere"),
        ("sensitivity", {"lqp_parameter": {"fix": 1}, "lqp_change": {"x": 1}}, "but lqp_parameter is not"),
        ("sensitivity", {"lqp_parameter": {"fix": 1}, "lqp_change": {"fix": np.inf}}, "lqp_change is inf on"),
        ("compute_red_hessian", {}, "no suffix red_hessian on its variables"),
        ("run_sens", {"sens_state_1": {"p": 1}}, "no suffix sens_state_value_1"),
        ("run_sens", {"sens_state_1": {"p": 1}, "sens_state_value_1": {"p": 2}}, "no suffix sens_init_constr"),
        (
            "run_sens",
            {"sens_state_1": {"p": 1, "x": 2}, "sens_state_value_1": {"p": 2}, "sens_init_constr": {"fix": 1}},
            "marks 1 constraint(s), but sens_state_1 marks 2",
        ),
    ],
)
def test_a_bad_suffix_is_named_before_the_solve(lqp, folder, option, suffixes, cause):
    model = model_of(lambda x, y, p: (x - p) ** 2 + y**2)
    model.del_component("lqp_parameter")
    for name, values in suffixes.items():
        send(model, name, *((model.component(item), value) for item, value in values.items()))
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    run = subprocess.run([lqp, "model.nl", "-AMPL", f"{option}=yes"], capture_output=True, text=True)
    assert run.returncode == 1 and cause in run.stderr
    assert "inf_pr" not in run.stdout and not (folder / "model.sol").exists()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("power", [4, 6])
def test_a_curvature_that_vanishes_only_at_the_solution_is_named(power, unit):
    _, warnings, _ = solve(model_of(lambda x, y, p: unit * ((x - p) ** power + (y - p) ** 2 + y**2)))
    assert warnings["singular_reduced_hessian"] == {"x"}
