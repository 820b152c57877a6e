"""What the log and the suffixes say of a model that is not solved, and what `--check` says of any model."""

import re
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from pyomo_log import section


@pytest.fixture
def log(lqp, tmp_path):
    """Runs lqp on a Pyomo model, with its names, and returns what it prints."""

    def run(model, *words, labels=True):
        model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": labels})
        return subprocess.run(
            [lqp, "model.nl", *words], cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    return run


def plant():
    """Two units that can make 7 between them, and a demand of 10."""
    model = pyo.ConcreteModel()
    model.make = pyo.Var(["old", "new"], bounds={"old": (0, 3), "new": (0, 4)})
    model.staff = pyo.Var(bounds=(0, 9))
    model.demand = pyo.Constraint(expr=model.make["old"] + model.make["new"] >= 10)
    model.roster = pyo.Constraint(expr=model.staff**2 >= model.make["new"])
    model.cost = pyo.Objective(expr=model.staff)
    return model


def with_constraint(body, x=1.0):
    """A model whose constraint is `body(model) <= 5`. Its x has no room to leave a bad start."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(x - 1e-3, x + 1e-3), initialize=x), pyo.Var(initialize=2)
    model.limit = pyo.Constraint(expr=body(model) <= 5)
    model.cost = pyo.Objective(expr=(model.y - 1) ** 2)
    return model


def test_an_infeasible_model_names_the_constraint_and_the_bounds_in_its_way(log):
    text = log(plant())
    assert section(text, "Most violated") == ['"demand" is off by 3: its body is 7, and must be >= 10']
    assert sorted(section(text, "Bounds that block")) == [
        '"make[new]" is at its upper bound 4, and "demand" needs it higher',
        '"make[old]" is at its upper bound 3, and "demand" needs it higher',
    ]


def test_the_suffixes_reach_pyomo(lqp):
    model = plant()
    model.lqp_violation = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.lqp_blocking = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("lqp").solve(model)
    assert {row.name: value for row, value in model.lqp_violation.items()} == pytest.approx({"demand": 3}, abs=1e-5)
    pulls = {variable.name: value for variable, value in model.lqp_blocking.items()}
    assert pulls == pytest.approx({"make[old]": 3, "make[new]": 3}, abs=1e-5)


def test_pyomo_still_parses_a_log_with_a_diagnosis(lqp):
    model = plant()
    model.add_component("2nd demand", pyo.Constraint(expr=model.make["old"] ** 2 >= 16))
    results = Ipopt(executable=str(lqp)).solve(
        model, symbolic_solver_labels=True, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert results.termination_condition.name == "locallyInfeasible"
    assert "2nd demand" in results.solver_log


def test_only_the_worst_of_many_violations_are_listed(log):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(25))
    model.never = pyo.Constraint(range(25), rule=lambda model, i: model.x[i] ** 2 <= -1 - i)
    lines = section(log(model), "Most violated")
    assert [line.split()[0] for line in lines[:10]] == [f'"never[{i}]"' for i in range(24, 14, -1)]
    assert lines[10:] == ["and 15 more"]


def test_crossed_bounds_are_named(log):
    model = plant()
    model.staff.setlb(12)
    assert section(log(model), "Bounds that cross") == ['variable "staff" has lower bound 12 and upper bound 9']


def test_the_retry_without_presolve_keeps_to_the_iteration_limit(log):
    model = plant()
    model.cap = pyo.Constraint(expr=2 * model.make["old"] <= 5)

    def iterations(limit):
        return int(re.search(r"Iterations\.+: (\d+)", log(model, f"max_iter={limit}"))[1])

    assert all(iterations(limit) <= limit for limit in range(min(iterations(3000), 150)))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (lambda m: m.y + pyo.log(m.x - 3), 'log(x - 3) has no finite value for the argument -2, where "x" = 1'),
        (lambda m: m.y * pyo.exp(1000 * m.x), "exp(1000*x) has no finite value for the argument 1000"),
        (lambda m: (m.x - 2) ** 0.5, "(x - 2)^0.5 has no finite value for the arguments -1, 0.5"),
        (lambda m: pyo.Expr_if(m.x >= 0, pyo.asin(2 * m.x), pyo.log(-m.x)), "asin(2*x) has no finite value"),
    ],
)
def test_an_evaluation_error_names_constraint_operation_and_argument(log, body, expected):
    text = log(with_constraint(body))
    [line] = section(text, "Evaluation errors at the start")
    assert line.startswith(f'constraint "limit": {expected}')
    assert "EXIT: Invalid number" in text


@pytest.mark.parametrize(("labels", "expected"), [(True, '"rate": sqrt(x - 4)'), (False, '"V2": sqrt(_svar[')])
def test_an_error_is_traced_into_the_innermost_defined_variable(log, labels, expected):
    def body(model):
        model.rate = pyo.Expression(expr=model.y * pyo.sqrt(model.x - 4))
        model.heat = pyo.Expression(expr=pyo.sin(model.rate) * model.rate)
        return model.heat**2 + pyo.cos(model.heat)

    [line] = section(log(with_constraint(body), labels=labels), "Evaluation errors at the start")
    assert f"in defined variable {expected}" in line and "for the argument -3" in line


def test_an_unbounded_model_names_the_variables_that_run_away(log):
    model = pyo.ConcreteModel()
    model.sales, model.debt, model.price = pyo.Var(bounds=(0, None)), pyo.Var(), pyo.Var()
    model.books = pyo.Constraint(expr=model.debt == -2 * model.sales)
    model.profit = pyo.Objective(expr=model.sales - (model.price - 3) ** 2, sense=pyo.maximize)
    lines = section(log(model), "Variables that run away")
    assert [re.match(r'"(\w+)" went from 0 to (-?)', line).groups() for line in lines] == [("debt", "-"), ("sales", "")]


def test_a_solved_model_has_no_diagnosis(log, tmp_path):
    model = plant()
    model.make["old"].setub(8)
    text = log(model, "-s")
    assert re.search(r"Total seconds.*\n\nEXIT: Optimal", text)
    assert "lqp_" not in (tmp_path / "model.sol").read_text()


def test_check_describes_a_sound_model_and_leaves_its_solution_alone(log, tmp_path):
    (tmp_path / "model.sol").write_text("earlier")
    text = log(plant(), "--check", "-s")
    figures = dict(re.findall(r"^(\w[\w ]+)\.*: +(\S+)$", text, re.MULTILINE))
    assert figures["Total number of variables"] == figures["Degrees of freedom"] == "3"
    assert (figures["Objective"], figures["Number of nonlinear constraints"]) == ("linear", "1")
    assert text.endswith("The check gave no warnings.\n") and "iter" not in text
    assert (tmp_path / "model.sol").read_text() == "earlier"


def test_check_finds_each_kind_of_trouble(log):
    model = pyo.ConcreteModel()
    model.a, model.b, model.c, model.d, model.e = (pyo.Var() for _ in range(5))
    model.pressure = pyo.Var(bounds=(0, 10))
    model.pressure.set_value(50, skip_validation=True)
    model.once, model.twice = pyo.Constraint(expr=model.a == 1), pyo.Constraint(expr=model.a**3 + model.a == 2)
    model.pascals = pyo.Constraint(expr=1e9 * model.pressure + model.b == 4)
    model.ring = pyo.Constraint(expr=model.c**2 >= 1)
    model.root = pyo.Constraint(expr=pyo.sqrt(model.d) <= 1)
    model.cost = pyo.Objective(expr=abs(model.b - 1) + 1 / model.e)
    text = log(model, "--check")
    assert sorted(section(text, "Equalities that outnumber")) == ['"once"', '"twice"']
    assert section(text, "Operations that are not smooth") == ["abs(b - 1)"]
    assert section(text, "Badly scaled functions") == ['constraint "pascals": 1e9']
    assert section(text, "Badly scaled variables") == ['variable "pressure": 1e9']
    assert section(text, "Starts outside") == ['"pressure" starts at 50, and must be from 0 to 10']
    assert section(text, "Violated constraints whose derivatives") == ['"ring"']
    assert section(text, "Evaluation errors") == [
        'constraint "root": sqrt(d) has no finite derivative for the argument 0, where "d" = 0',
        'objective "cost": 1/e has no finite value for the arguments 1, 0, where "e" = 0',
    ]
    assert text.endswith("The check gave 7 warnings.\n")


def test_check_names_a_variable_that_nothing_uses(lqp, tmp_path):
    # Pyomo leaves such a variable out of the file, and JuMP does not.
    header = "g3 1 1 0\n2 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\n"
    (tmp_path / "model.nl").write_text(header + "O0 0\nn0\nb\n2 0\n3\nG0 1\n0 1\n")
    text = subprocess.check_output([lqp, "--check", tmp_path / "model.nl"], text=True)
    assert section(text, "Variables in no constraint") == ['"_svar[2]"']
