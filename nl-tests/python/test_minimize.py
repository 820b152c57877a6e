"""`lqp.minimize` with functions that Python evaluates."""

import os
import signal
import subprocess
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize as so
from scipy import sparse

import lqp as package
from lqp import minimize

HS71_START, HS71_OPTIMUM = [1.0, 5.0, 5.0, 1.0], [1.0, 4.7429996, 3.8211500, 1.3794083]


def hs71(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]


def hs71_gradient(x):
    return np.array([x[3] * (2 * x[0] + x[1] + x[2]), x[0] * x[3], x[0] * x[3] + 1, x[0] * (x[0] + x[1] + x[2])])


def hs71_rows(x):
    return np.array([x[0] * x[1] * x[2] * x[3], x @ x])


def hs71_jacobian(x):
    return np.array([np.prod(x) / x, 2 * x])


def solve_hs71(fun=hs71, rows=hs71_rows, rows_jac="2-point", **more):
    limits = so.NonlinearConstraint(rows, [25, 40], [np.inf, 40], rows_jac)
    return minimize(fun, HS71_START, bounds=[(1, 5)] * 4, constraints=limits, **more)


def rastrigin(x):
    return float(np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10))


@pytest.mark.parametrize("jac", [None, "3-point", hs71_gradient])
@pytest.mark.parametrize("rows_jac", ["2-point", hs71_jacobian, lambda x: sparse.csr_array(hs71_jacobian(x))])
def test_any_mix_of_derivatives_gives_the_optimum_and_its_multipliers(jac, rows_jac):
    result = solve_hs71(jac=jac, rows_jac=rows_jac)
    assert isinstance(result, so.OptimizeResult) and result.success and result.status == 0
    assert result.x == pytest.approx(HS71_OPTIMUM, abs=1e-5) and result.maxcv < 1e-6
    assert result.jac == pytest.approx(hs71_gradient(result.x), abs=1e-5)
    assert hs71_jacobian(result.x).T @ result.multipliers + result.bound_multipliers == pytest.approx(
        result.jac, abs=1e-4
    )
    assert result.constr[0] == pytest.approx([25, 40]) and result.v[0] == pytest.approx(-result.multipliers)


def test_scipy_calls_it_as_a_method_with_its_own_forms():
    constraints = [
        {"type": "ineq", "fun": lambda x, least: x[0] + x[1] - least, "args": (3,)},
        so.LinearConstraint([[1, -1]], 0.5, 0.5),
    ]
    result = so.minimize(
        lambda x, weight: (weight * x @ x, 2 * weight * x),
        [5, 5],
        args=(2.0,),
        jac=True,
        method=minimize,
        bounds=[(None, 9), (0, None)],
        constraints=constraints,
        tol=1e-9,
        options={"maxiter": 50, "mu_init": 1.0},
    )
    assert result.success and result.x == pytest.approx([1.75, 1.25])
    assert result.multipliers == pytest.approx([6, 1])
    traced = so.minimize(so.rosen, [-1.2, 1], method=minimize, options={"derivatives": "trace"})
    assert traced.x == pytest.approx([1, 1]) and traced.nhev > 0


@pytest.mark.parametrize(
    "second",
    [{"hess": so.rosen_hess}, {"hessp": so.rosen_hess_prod}, {"hess": lambda x: sparse.csc_array(so.rosen_hess(x))}],
)
@pytest.mark.parametrize("size", [4, 120])
def test_second_derivatives_are_used(second, size):
    result = minimize(so.rosen, np.full(size, 1.3), jac=so.rosen_der, **second)
    assert result.success and result.x == pytest.approx(1) and result.nhev > 0 and result.nit < 25


def test_a_sparse_jacobian_may_gain_entries_on_the_way():
    size = 150

    def jacobian(x):
        return sparse.diags_array(2 * np.maximum(x - 1, 0)).tocsr()

    rows = so.NonlinearConstraint(lambda x: np.maximum(x - 1, 0) ** 2, -np.inf, 1, jacobian)
    result = minimize(lambda x: np.sum((x - 5) ** 2), np.zeros(size), jac=lambda x: 2 * (x - 5), constraints=rows)
    assert result.success and result.x == pytest.approx(2)


def test_differences_stay_within_the_bounds_and_use_a_given_sparsity():
    size, points = 400, []

    def rows(x):
        points.append(x)
        return np.sqrt(x[1:]) + np.sqrt(1 - x[:-1])

    band = sparse.eye_array(size - 1, size) + sparse.eye_array(size - 1, size, k=1)
    limits = so.NonlinearConstraint(rows, 1.2, np.inf, finite_diff_jac_sparsity=band)
    result = minimize(
        lambda x: np.sum((x - 2) ** 2), np.ones(size), jac=lambda x: 2 * (x - 2), bounds=[(0, 1)], constraints=limits
    )
    assert result.success and result.maxcv < 1e-6
    assert len(points) < size and all(x.min() >= 0 and x.max() <= 1 for x in points)


@pytest.mark.parametrize(
    ("fun", "start", "optimum"),
    [
        (lambda x: 1e9 + (x[0] - 1) ** 2, 0, 1),
        (lambda x: (x[0] - 1e9) ** 2, 1, 1e9),
        (lambda x: (x[0] - 1) ** 2, 1e-10, 1),
        (lambda x: (x[0] * 1e9 - 3) ** 2, 1e-9, 3e-9),
    ],
)
def test_difference_steps_suit_the_variable(fun, start, optimum):
    result = minimize(fun, start)
    assert result.success and result.x == pytest.approx(optimum, rel=2e-3, abs=0)


@pytest.mark.parametrize("with_derivatives", [True, False])
def test_single_precision_ends_soon_and_with_success(with_derivatives):
    def single(function):
        return lambda x: function(x.astype(np.float32))

    given = {"jac": single(hs71_gradient), "rows_jac": single(hs71_jacobian)} if with_derivatives else {}
    result = solve_hs71(single(hs71), single(hs71_rows), **given)
    assert result.success and result.nit < 40
    # The objective is right to 100 roundings, and x to about the square root of that.
    assert hs71(result.x) == pytest.approx(hs71(np.array(HS71_OPTIMUM)), rel=100 * 2**-23)
    assert result.x == pytest.approx(HS71_OPTIMUM, abs=2e-2)


@pytest.mark.parametrize(
    ("fun", "optimum"),
    [
        (lambda x: so.rosen(x.astype(np.float32)), [1, 1]),
        (lambda x: round(float(np.sum((x - 1.3) ** 2)) + 1, 6), [1.3, 1.3]),
    ],
)
@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0]])
def test_a_function_with_few_digits_is_not_taken_to_be_flat(fun, optimum, start):
    result = minimize(fun, start)
    assert result.success and result.x == pytest.approx(optimum, abs=2e-2)


@pytest.mark.parametrize("noise", [1e-9, 1e-7, 1e-5])
def test_noise_is_measured_and_named(noise):
    random = np.random.default_rng(1)
    result = minimize(lambda x: (3 + np.sum((x - [1, 2, 3]) ** 2)) * (1 + noise * random.normal()), [0, 0, 0])
    assert result.success and result.x == pytest.approx([1, 2, 3], abs=30 * noise**0.5)
    assert "noise" in result.message and result.nfev < 400


def test_a_wrong_gradient_is_no_success_and_the_derivative_test_names_it():
    with pytest.warns(so.OptimizeWarning, match=r"the objective by .x\[1\]. is given as"):
        result = minimize(lambda x: x @ x + 1, [1.0, 2.0], jac=lambda x: 2 * x + [0, 1], derivative_test="first-order")
    assert not result.success


def test_the_derivative_test_covers_hessians(capsys):
    minimize(so.rosen, [0.5, 0.5], jac=so.rosen_der, hess=so.rosen_hess, derivative_test="second-order", disp=True)
    assert "No errors detected by derivative checker." in capsys.readouterr().out
    with pytest.warns(so.OptimizeWarning, match=r"x\[1\]. and .x\[0\]"):
        minimize(
            so.rosen,
            [0.5, 0.5],
            jac=so.rosen_der,
            hess=lambda x: so.rosen_hess(x) * np.eye(2),
            derivative_test="second-order",
            maxiter=0,
        )


def test_a_linear_program_takes_few_calls():
    """An interior-point step for each evaluation would take three times as many."""
    random = np.random.default_rng(2)
    matrix, costs = random.uniform(0, 1, (8, 12)), -random.uniform(1, 2, 12)
    rows = so.LinearConstraint(matrix, ub=1)
    result = minimize(lambda x: costs @ x, np.full(12, 0.05), jac=lambda x: costs, bounds=[(0, 1)], constraints=rows)
    assert result.fun == pytest.approx(so.linprog(costs, matrix, np.ones(8), bounds=(0, 1)).fun) and result.nfev <= 6


@pytest.mark.parametrize("jac", [None, "trace"])
def test_the_message_names_the_constraints_at_fault(jac):
    constraints = [
        {"type": "ineq", "fun": lambda x: 5 - x[0]},
        so.NonlinearConstraint(lambda x: [x[0], x @ x], -9, [9, -1]),
    ]
    result = minimize(lambda x: x[0], [1.0, 1.0], jac=jac, constraints=constraints)
    assert not result.success and result.status == 200
    assert "constraints[1][1]" in result.message and "constraints[0]" not in result.message


@pytest.mark.parametrize("jac", [None, "trace"])
def test_callbacks_see_the_iterates_and_may_stop(jac):
    seen = []
    result = minimize(so.rosen, [-1.2, 1], jac=jac, callback=seen.append)
    assert len(seen) == result.nit and seen[-1] == pytest.approx(result.x)

    def stop(intermediate_result):
        assert intermediate_result.fun == pytest.approx(so.rosen(intermediate_result.x))
        if intermediate_result.nit == 3:
            raise StopIteration

    for callback in (stop, lambda x, state: state.nit == 3):
        stopped = minimize(so.rosen, [-1.2, 1], jac=jac, callback=callback)
        assert (stopped.success, stopped.status, stopped.nit) == (False, 403, 3)
    assert minimize(so.rosen, [-1.2, 1], jac=jac, options={"maxiter": 2}).status == 400


def test_the_users_exception_comes_back_with_its_traceback():
    calls = []

    def simulate(x):
        calls.append(x)
        if len(calls) == 9:
            raise KeyError("valve")
        return so.rosen(x)

    with pytest.raises(KeyError, match="valve") as caught:
        minimize(simulate, [-1.2, 1])
    assert traceback.extract_tb(caught.tb)[-1].name == "simulate" and len(calls) == 9


@pytest.mark.parametrize("jac", [None, "trace"])
def test_ctrl_c_ends_a_long_search(jac):
    signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGINT))
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    with pytest.raises(KeyboardInterrupt):
        minimize(
            lambda x: np.sum(np.sin(x) + x * x / 50),
            np.ones(9),
            jac=jac,
            ms_enable=True,
            ms_maxsolves=1e9,
            max_wall_time=60,
        )
    signal.signal(signal.SIGALRM, signal.SIG_DFL)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fun": lambda x: x}, r"fun must return one number, but returned the shape \(2,\)"),
        ({"fun": lambda x: None}, "fun must return real numbers"),
        ({"jac": lambda x: np.ones(3)}, "jac must return 2 numbers"),
        ({"jac": True}, "fun must return \\(value, gradient\\)"),
        ({"jac": so.rosen_der, "hess": lambda x: np.ones(2)}, r"hess must return the shape \(2, 2\)"),
        ({"constraints": {"type": "eq", "fun": np.sin, "jac": np.cos}}, r"the jac of constraints\[0\] must return"),
        ({"constraints": so.NonlinearConstraint(np.sin, [0, 0, 0], 1)}, r"bounds of constraints\[0\] have 3 entries"),
        ({"constraints": so.LinearConstraint([1, 2, 3], 0, 1)}, "has 3 columns"),
        ({"constraints": {"type": "<=", "fun": np.sin}}, "must be 'eq' or 'ineq'"),
        ({"bounds": [(0, 1)] * 3}, "the bounds have 3 entries"),
        ({"bounds": (0, 1)}, "pair for each variable"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is nan"),
        ({"options": {"max_itr": 3}}, "did you mean max_iter"),
        ({"integrality": [1, 2]}, "integrality must"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(**{"fun": so.rosen, "x0": [1.0, 2.0]} | arguments)


def test_the_log_goes_to_pythons_own_output_and_only_on_request(capsys):
    with pytest.warns(so.OptimizeWarning, match="ftol"):
        minimize(so.rosen, [0, 0], method="SLSQP", options={"ftol": 1e-9})
    assert capsys.readouterr().out == ""
    for jac in (None, "trace"):
        minimize(so.rosen, [0, 0], jac=jac, options={"disp": True})
        assert "EXIT: Optimal Solution Found." in capsys.readouterr().out


def many_starts(workers):
    return minimize(rastrigin, [3.0], bounds=[(-5, 5)], ms_enable=True, ms_maxsolves=40, workers=workers)


def test_multistart_gives_one_answer_on_any_workers():
    alone = many_starts(None)
    assert alone.fun == pytest.approx(0, abs=1e-9)
    assert sum(optimum.starts for optimum in alone.optima) > 30 and len(alone.optima) > 2
    with ThreadPoolExecutor(2) as pool:
        shared = many_starts(pool.map)
    assert (shared.x, shared.nit, shared.nfev) == (alone.x, alone.nit, alone.nfev)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_differences_run_on_a_pool_of_processes():
    assert solve_hs71(workers=2).x.tolist() == solve_hs71().x.tolist()


def test_differences_and_starts_run_on_a_dask_cluster(tmp_path):
    from distributed import Client, LocalCluster

    here = os.getpid()

    def elsewhere(x):
        (tmp_path / str(os.getpid())).touch()
        return float(np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10))

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as cluster,
        Client(cluster) as client,
    ):
        assert minimize(elsewhere, [0.1, 0.2], workers=client.map).success
        assert {path.name for path in tmp_path.iterdir()} > {str(here)}
        result = minimize(
            elsewhere, [3.0], bounds=[(-5, 5)], ms_enable=True, ms_maxsolves=40, workers=client.get_executor().map
        )
    assert (result.x, result.nit) == (many_starts(None).x, many_starts(None).nit)


def test_pyomo_gets_the_solver_by_its_path(lqp, monkeypatch):
    path = package.executable()
    assert subprocess.run([path, "-v"], capture_output=True, text=True).stdout.startswith(f"lqp {package.__version__}")
    monkeypatch.setenv("PATH", "")
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    pyo.SolverFactory("lqp", executable=path).solve(model)
    assert model.x.value == pytest.approx(2)


def test_jax_gives_the_derivatives_and_single_precision_draws_a_warning():
    import jax
    import jax.numpy as jnp

    def rows(x):
        return jnp.array([jnp.prod(x), x @ x])

    with pytest.warns(RuntimeWarning, match="float32"):
        single = solve_hs71(rows=rows, jac="jax")
    assert single.success and single.nit < 40 and single.x == pytest.approx(HS71_OPTIMUM, abs=5e-3)
    with jax.enable_x64():
        double = solve_hs71(rows=rows, jac="jax")
        branching = minimize(lambda x: (x[0] - 2) ** 2 if x[0] > 0 else 4 - 4 * x[0], [-1.0], jac="jax")
    assert double.x == pytest.approx(HS71_OPTIMUM, abs=1e-6) and double.nhev > 0 and branching.x == pytest.approx(2)


def test_a_start_on_a_bound_costs_no_gradient_there():
    points = []
    result = minimize(
        so.rosen, [0.0, 0.0], jac=lambda x: points.append(x.copy()) or so.rosen_der(x), bounds=[(0, 2)] * 2
    )
    assert result.success and min(points[0]) > 1e-3
