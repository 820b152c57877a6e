"""lqp as `ipopt_sens`, `k_aug` and `dot_sens`."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.sensitivity_toolbox.sens import get_dfds_dcds, get_dsdp, sensitivity_calculation

from parametric import Family, natural, receive, send, sipopt_step

pytestmark = pytest.mark.usefixtures("links", "folder")
CHANGES = np.array([0.1, -0.05, 0.07])


def call(program, model, *words):
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    return subprocess.run([program, "model.nl", "-AMPL", *words], capture_output=True, text=True)


def plane():
    """The reduced Hessian in x[2] and x[3] is [[10, 12], [12, 20]]."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var([1, 2, 3], initialize=0)
    model.plane = pyo.Constraint(expr=x[1] + 2 * x[2] + 3 * x[3] == 0)
    model.cost = pyo.Objective(expr=sum((x[i] - i) ** 2 for i in x))
    return model


@pytest.mark.parametrize("decades", [0, 4])
def test_ipopt_sens_steps_along_the_differences(decades):
    family = Family(1, decades, size=18)
    assert sipopt_step(family.build(), CHANGES) == pytest.approx(CHANGES @ family.differences(), abs=1e-6)


@pytest.mark.parametrize(("decades", "maximise"), [(0, False), (4, True)])
def test_k_aug_and_dot_sens_step_along_the_differences(decades, maximise):
    family = Family(1, decades, size=18, maximise=maximise)
    model = family.build()
    lower, upper = receive(model, "ipopt_zL_out", "ipopt_zU_out")
    pyo.SolverFactory("ipopt").solve(model)
    send(model, "ipopt_zL_in", *lower.items())
    send(model, "ipopt_zU_in", *upper.items())
    send(model, "dcdp", *((model.fix[k], k + 1) for k in model.fix))
    send(model, "DeltaP", *((model.fix[k], -CHANGES[k] * model.units[model.p[k]]) for k in model.fix))
    points = []
    for program in "k_aug", "dot_sens":
        pyo.assert_optimal_termination(pyo.SolverFactory(program).solve(model, options={"dsdp_mode": ""}))
        points.append(
            natural(model, pyo.ComponentMap([(x, x.value) for x in model.x.values()] + [*model.dual.items()]))
        )
    step = points[1] - points[0]
    assert step[:18] == pytest.approx((CHANGES @ family.differences())[:18], abs=1e-6) and not step[18:].any()
    assert not Path("GJH").exists()


@pytest.mark.parametrize("method", ["sipopt", "k_aug"])
def test_the_toolbox_of_pyomo_finds_the_new_point(method):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.z, model.p = pyo.Var(bounds=(0, None)), pyo.Param(initialize=2, mutable=True)
    model.total = pyo.Constraint(expr=model.x + model.y + model.z >= model.p)
    model.slack = pyo.Constraint(expr=model.x - model.y <= 5)
    model.cost = pyo.Objective(expr=model.x**2 + 3 * model.y**2 + 10 * model.z)
    new = sensitivity_calculation(method, model, [model.p], [2.4])
    found = [new.sens_sol_state_1[x] if method == "sipopt" else x.value for x in (new.x, new.y, new.z)]
    assert found == pytest.approx([1.8, 0.6, 0], abs=1e-6)
    assert method == "k_aug" or new.sens_sol_state_1_z_L[new.z] == pytest.approx(10 - 3.6)


def test_each_step_of_ipopt_sens_starts_from_the_solution():
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(bounds=(None, 0)), pyo.Var()
    model.fix, model.cost = pyo.Constraint(expr=model.p == 1), pyo.Objective(expr=(model.x - model.p) ** 2)
    send(model, "sens_init_constr", (model.fix, 1))
    for step, value in (1, 3), (2, 0.5):
        send(model, f"sens_state_{step}", (model.p, 1))
        send(model, f"sens_state_value_{step}", (model.p, value))
    first, second, rows = receive(model, "sens_sol_state_1_z_U", "sens_sol_state_2_z_U", "sens_sol_state_2")
    pyo.SolverFactory("ipopt_sens").solve(model, options={"run_sens": "yes", "n_sens_steps": 2})
    assert [first[model.x], second[model.x], rows[model.fix], model.p.value] == pytest.approx([6, 1, -1, 1])


def test_ipopt_sens_prints_the_inverse_reduced_hessian():
    model = plane()
    send(model, "red_hessian", (model.x[2], 1), (model.x[3], 2))
    log = call("ipopt_sens", model, "compute_red_hessian=yes").stdout
    found = re.findall(r"^RedHessian unscaled\[    (\d),    (\d)\]=(.*)$", log, re.MULTILINE)
    assert np.array(found, float) == pytest.approx(np.array([[0, 0, 20 / 56], [1, 0, -12 / 56], [1, 1, 10 / 56]]))


def test_the_toolbox_of_pyomo_reads_derivatives_at_a_point_as_given():
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(initialize=3), pyo.Var(bounds=(2, 2), initialize=2)
    model.curve, model.cost = pyo.Constraint(expr=model.x**2 == 8 * model.p), pyo.Objective(expr=model.x * model.p)
    gradient, jacobian, names, *_ = get_dfds_dcds(model.clone(), ["p"])
    order = [names.index(name) for name in "xp"]
    assert gradient[order] == pytest.approx([2, 4]) and jacobian.toarray()[0, order] == pytest.approx([8, -8])
    rates, names = get_dsdp(model, ["p"], {"p": 2})
    assert dict(zip(names, rates.toarray()[0], strict=True)) == pytest.approx({"x": 8 / 6, "p": 1})


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_k_aug_writes_the_reduced_hessian_and_dot_sens_steps_by_it(sense):
    model, hessian = plane(), int(sense) * np.array([[10, 12], [12, 20]])
    model.cost.set_value(int(sense) * model.cost.expr)
    model.cost.sense = sense
    send(model, "dof_v", (model.x[2], 1), (model.x[3], 1))
    send(model, "npdp", (model.plane, 14))
    (names,) = receive(model, "rh_name")
    pyo.SolverFactory("k_aug").solve(model, options={"compute_inv": "", "eig_rh": "", "dot_prod": "", "n_rhs": 0})
    assert np.loadtxt("inv_.in") == pytest.approx(hessian)
    assert np.loadtxt("result_red_hess.txt") == pytest.approx(np.linalg.inv(hessian))
    assert np.loadtxt("eig_red_hess.txt") == pytest.approx(np.linalg.eigvalsh(np.linalg.inv(hessian)))
    assert [names[model.x[2]], names[model.x[3]]] == [0, 1]
    pyo.SolverFactory("dot_sens").solve(model)
    assert [x.value for x in model.x.values()] == pytest.approx([0, -2, -3])


def test_k_aug_checks_a_model_without_suffixes():
    assert call("k_aug", plane(), "deb_kkt", "not_zero=1e-5").returncode == 0


def test_ipopt_sens_can_solve_in_spite_of_missing_suffixes():
    words = "run_sens=yes", "sens_kkt_residuals=no", "sens_allow_inexact_backsolve=no", "compute_dsdp=yes"
    refused, run = (call("ipopt_sens", plane(), *words, f"ignore_suffix_error={value}") for value in ("no", "yes"))
    assert (refused.returncode, run.returncode) == (1, 0) and "Optimal Solution Found" in run.stdout
    assert "no suffix sens_state_1" in refused.stderr and "no suffix sens_state_1" in run.stderr


def test_k_aug_prints_the_whole_hessian_of_a_long_sum():
    size, model = 300, pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), initialize=1)
    model.first = pyo.Constraint(expr=x[0] ** 2 == 1)
    model.cost = pyo.Objective(expr=sum(x.values()) ** 2 + x[0] * sum(x.values()))
    send(model, "dual", (model.first, 5))
    assert call("k_aug", model, "print_kkt").returncode == 0
    expected, found = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    expected[:size, :size] = 2
    expected[0] += [2 - 10, *[1] * (size - 1), 2]
    for row, column, value in np.loadtxt("GJH/kkt_print.txt"):
        found[int(row) - 1, int(column) - 1] += value
    assert np.array_equal(found, np.triu(expected))


def test_k_aug_stamps_and_orders_its_files_and_warns_of_a_saddle():
    model = plane()
    model.cost.expr -= 9 * model.x[1] ** 2
    send(model, "dcdp", (model.plane, 1))
    send(model, "var_order", (model.x[3], 2), (model.x[1], 7))
    send(model, "f_timestamp", (model, 77))
    assert "negative curvature" in call("k_aug", model, "dsdp_mode=", "no_scale").stdout
    rates = np.array([1 / -16, 2 / 2, 3 / 2]) / (1 / -16 + 4 / 2 + 9 / 2)
    assert np.loadtxt("dsdp_in_77.in")[:3] == pytest.approx(-rates)
    assert np.loadtxt("dxdp_.dat") == pytest.approx(-rates[[2, 0]])


@pytest.mark.parametrize(
    ("program", "words", "columns", "cause"),
    [
        ("k_aug", [], None, "no suffix dof_v"),
        ("k_aug", ["dsdp"], None, 'unknown option "dsdp"'),
        ("k_aug", ["target_log10mu=low"], None, "needs a number"),
        ("dot_sens", ["dsdp_mode"], None, "there is no dsdp_in_.in"),
        ("dot_sens", ["dsdp_mode"], b"1\n2\n", "has 2 numbers, but this model needs 1 column(s) of 4"),
        ("dot_sens", ["dsdp_mode"], b"1\n2\n\xff\n4\n", "dsdp_in_.in: line 3"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_answer(program, words, columns, cause):
    model = plane()
    send(model, "dcdp", (model.plane, 1))
    send(model, "DeltaP", (model.plane, 1))
    Path("model.sol").write_text("stale")
    if columns:
        Path("dsdp_in_.in").write_bytes(columns)
    run = call(program, model, *words)
    assert run.returncode == 255 and cause in run.stderr and not Path("model.sol").exists()
