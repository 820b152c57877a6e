"""`lqp.casadi`, against CasADi's own Ipopt."""

import dataclasses

import casadi as ca
import numpy as np
import pytest

import lqp.casadi
from bench import controllers

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False, "ipopt.tol": 1e-10}


@pytest.fixture
def installed():
    lqp.casadi.install()
    yield
    lqp.casadi.uninstall()


def problem(kind, bend=ca.tanh):
    x, p = kind.sym("x", 3), kind.sym("p", 2)
    shared = ca.exp(x[0] * x[1] / 4) + bend(x[2] * p[0])
    return {
        "x": x,
        "p": p,
        "f": ca.sumsqr(x - 2) + shared**2,
        "g": ca.vertcat(shared + x[0], ca.sumsqr(x) - p[1], x[1]),
    }


def assert_same(nlp, **inputs):
    ours, theirs = (make("s", "ipopt", nlp, QUIET) for make in (lqp.casadi.nlpsol, ca.nlpsol))
    found, known = ours(**inputs), theirs(**inputs)
    assert (
        isinstance(ours, ca.Function) and ours.stats()["return_status"] == "Solve_Succeeded" and ours.stats()["success"]
    )
    assert found.keys() == known.keys()
    for key in known:
        assert found[key].shape == known[key].shape and found[key].full() == pytest.approx(
            known[key].full(), abs=2e-6
        ), key


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("bend", [ca.tanh, ca.erf])
def test_every_output_is_ipopts(kind, bend):
    assert_same(
        problem(kind, bend), x0=[0.5, 0.3, -1], p=[0.5, 3], ubx=[9, 0.4, 9], lbg=[-ca.inf, 0, -5], ubg=[2, 0, 5]
    )


def test_inputs_that_are_left_out_have_their_defaults():
    x = ca.SX.sym("x", 2)
    assert_same({"x": x, "f": ca.sumsqr(x + 3)})
    assert_same({"x": x, "f": ca.sumsqr(x + 3), "g": x[0] * x[1]}, x0=-1, ubg=4)


@pytest.mark.parametrize(
    "name",
    "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp expm1 log log1p log10 "
    "sqrt fabs sign floor ceil fmin fmax fmod atan2 hypot copysign constpow "
    "lt le eq ne logic_and logic_or remainder".split(),
)
def test_each_operation_has_casadis_value(name):
    x, function = ca.SX.sym("x", 2), getattr(ca, name)
    try:
        value = function(x[0], x[1])
    except NotImplementedError:
        value = function(x[0])
    g = ca.vertcat(value, ca.if_else(x[0] > x[1], 2 * value, 1 / x[1]), -(value**2))
    for point in ([0.3, -0.7], [0.6, 0.9]):
        found = lqp.casadi.nlpsol("s", "lqp", {"x": x, "g": g}, QUIET)(x0=point, lbx=point, ubx=point)
        assert found["g"].full() == pytest.approx(ca.Function("g", [x], [g])(point).full())


def test_a_graph_that_cannot_be_expanded_is_solved_by_its_own_derivatives():
    state, rate, gain = ca.SX.sym("state"), ca.SX.sym("rate"), ca.MX.sym("gain")
    step = ca.integrator(
        "step", "cvodes", {"x": state, "p": rate, "ode": -rate * state}, 0, 1, {"abstol": 1e-12, "reltol": 1e-12}
    )
    solver = lqp.casadi.nlpsol(
        "s", "ipopt", {"x": gain, "f": (step(x0=1, p=gain)["xf"] - 0.5) ** 2}, {"ipopt": {"print_level": 0}}
    )
    assert float(solver(x0=0.1)["x"]) == pytest.approx(np.log(2), abs=1e-6) and solver.stats()["success"]


def test_a_warm_start_saves_iterations_and_parameters_move():
    solver = lqp.casadi.nlpsol("s", "ipopt", problem(ca.SX), QUIET | {"ipopt.warm_start_init_point": "yes"})
    limits = {"ubx": [9, 0.4, 9], "lbg": [-ca.inf, 0, -5], "ubg": [2, 0, 5]}
    first = solver(x0=1, p=[0.5, 3], **limits)
    cold = solver.stats()["iter_count"]
    second = solver(x0=first["x"], lam_x0=first["lam_x"], lam_g0=first["lam_g"], p=[0.5, 3.01], **limits)
    assert solver.stats()["iter_count"] <= min(4, cold - 1) and float(ca.sumsqr(second["x"])) == pytest.approx(3.01)
    assert len(solver.stats()["iterations"]["obj"]) == solver.stats()["iter_count"] + 1


def test_a_warm_start_from_another_active_set_is_no_worse_than_a_cold_one():
    plant = dataclasses.replace(controllers.PLANTS["springs"], horizon=100)
    nlp, bounds, step = controllers.transcribe(plant)
    solver = lqp.casadi.nlpsol("s", "lqp", nlp, {"lqp": {"print_level": 0, "warm_start_init_point": "yes"}})
    cold = lqp.casadi.nlpsol("s", "lqp", nlp, {"lqp.print_level": 0})
    first, state = cold(p=plant.start, **bounds), step(step(plant.start, 0.5), 0.5)
    cold(p=state, **bounds)
    solver(p=state, x0=first["x"], lam_x0=first["lam_x"], lam_g0=first["lam_g"], **bounds)
    assert solver.stats()["success"] and solver.stats()["iter_count"] <= cold.stats()["iter_count"] + 2


def test_the_benchmarks_controllers_agree_with_the_peers():
    assert "| cart | 104 |" in controllers.table({"cart": controllers.PLANTS["cart"]})


def test_discrete_variables_are_whole():
    x = ca.SX.sym("x", 2)
    solver = lqp.casadi.nlpsol(
        "s", "bonmin", {"x": x, "f": ca.sumsqr(x - 1.4)}, {"discrete": [True, False], "lqp.print_level": 0}
    )
    assert solver(lbx=-5, ubx=5)["x"].full().ravel() == pytest.approx([1, 1.4])


def test_failures_and_mistakes_are_told():
    x = ca.SX.sym("x")
    nlp = {"x": x, "f": x, "g": x**2}
    solver = lqp.casadi.nlpsol("s", "ipopt", nlp, QUIET)
    solver(x0=1, ubg=-1)
    assert (solver.stats()["success"], solver.stats()["return_status"]) == (False, "Infeasible_Problem_Detected")
    with pytest.raises(RuntimeError, match=r"g\[0\]"):
        lqp.casadi.nlpsol("s", "ipopt", nlp, QUIET | {"error_on_fail": True})(x0=1, ubg=-1)
    with pytest.raises(ValueError, match="the start of variable 0 is NaN"):
        solver(x0=np.nan)
    with pytest.raises(ValueError, match="did you mean max_iter"):
        lqp.casadi.nlpsol("s", "ipopt", nlp, {"ipopt.maxiter": 3})


def race():
    opti = ca.Opti()
    speed, push, time, drag = opti.variable(21), opti.variable(1, 20), opti.variable(), opti.parameter()
    opti.set_linear_scale(time, 4, 1)
    opti.minimize(time + 0.1 * ca.sumsqr(push))
    opti.subject_to(speed[1:] == speed[:-1] + time / 20 * (push.T - drag * speed[:-1] ** 2))
    opti.subject_to(opti.bounded(0, push, 1))
    opti.subject_to(speed[0] == 0)
    distance = ca.sum1(speed) * time / 20 >= 1 + drag
    opti.subject_to(distance, 5)
    opti.subject_to(time >= 0.1)
    opti.set_initial(time, 2)
    opti.set_initial(speed, 0.5)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    results = []
    for value in (0.1, 0.3):
        opti.set_value(drag, value)
        solution = opti.solve()
        results += [solution.value(time), solution.value(opti.dual(distance)), opti.debug.value(speed[-1])]
    opti.subject_to(speed <= 0.9)
    return [*results, opti.solve().value(opti.f), solution.value(time)], opti, (drag, time)


def test_a_script_for_opti_runs_with_one_added_line(installed):
    found, opti, (drag, time) = race()
    assert "message" in opti.stats() and opti.return_status() == "Solve_Succeeded"
    assert float(opti.to_function("plan", [drag], [time])(0.3)) == pytest.approx(opti.value(time))
    seen = []
    opti.callback(lambda number: seen.append(opti.debug.value(time)))
    opti.set_initial(time, 7)
    assert opti.solve().value(time) == pytest.approx(seen[-1]) and seen[0] == pytest.approx(7)
    opti.subject_to(time <= 0.2)
    with pytest.raises(RuntimeError, match="Infeasible_Problem_Detected"):
        opti.solve()
    assert not opti.debug.stats()["success"]
    lqp.casadi.uninstall()
    assert found == pytest.approx(race()[0], abs=1e-5)


def test_opti_takes_integers(installed):
    opti = ca.Opti()
    count = opti.variable()
    opti.set_domain(count, "integer")
    opti.minimize((count - 2.7) ** 2)
    opti.solver("lqp", {}, {"print_level": 0})
    assert opti.solve().value(count) == 3


def control_a_tank():
    import do_mpc

    model = do_mpc.model.Model("continuous")
    level, inflow = model.set_variable("_x", "level"), model.set_variable("_u", "inflow")
    model.set_rhs("level", inflow - 0.5 * ca.sqrt(level))
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=10, t_step=0.5, nlpsol_opts=dict(QUIET))
    mpc.set_objective(mterm=(level - 2) ** 2, lterm=(level - 2) ** 2)
    mpc.set_rterm(inflow=0.1)
    mpc.bounds["lower", "_x", "level"], mpc.bounds["lower", "_u", "inflow"], mpc.bounds["upper", "_u", "inflow"] = (
        0.1,
        0,
        1,
    )
    mpc.setup()
    mpc.x0 = np.array([1.0])
    mpc.set_initial_guess()
    return [mpc.make_step(np.array([value])).item() for value in (1.0, 1.8, 2.3)], mpc.solver_stats


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_do_mpc_controller_runs_with_one_added_line(installed):
    found, stats = control_a_tank()
    assert stats["success"] and "message" in stats
    lqp.casadi.uninstall()
    assert found == pytest.approx(control_a_tank()[0], abs=1e-5)
