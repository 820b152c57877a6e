"""`jac="trace"`: NumPy itself is the oracle for values, and central differences for slopes."""

import itertools
import math
import threading

import numpy as np
import pytest
import scipy.optimize as so
from scipy import sparse, special

from bench import traced
from lqp import TraceError, minimize

RANDOM = np.random.default_rng(0)
POINT, MATRIX = RANDOM.uniform(0.2, 0.9, 6), RANDOM.normal(size=(6, 6))
SPARSE = sparse.random_array((4, 6), density=0.5, rng=1)


def filled(x):
    out = np.zeros_like(x, shape=(2, 3))
    out[0], out[1, 1:] = x[:3], x[4:] ** 2
    row = out[1]
    row += x[0]
    out[0, 0] *= 3
    return out


def accumulated(x):
    total, level = np.zeros(3), 0.0
    for a, b in zip(x[:3], x[3:], strict=True):
        level += a * np.sin(b)
        total += level * x[:3]
    return total


UNARY = (
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh exp expm1 exp2 log log1p "
    "log2 log10 sqrt cbrt square reciprocal sign floor ceil rint trunc deg2rad fabs"
)
BINARY = "hypot arctan2 maximum fmin logaddexp copysign remainder fmod floor_divide float_power heaviside"
CODE = {
    **{name: getattr(np, name) for name in UNARY.split()},
    **{
        name: lambda x, own=name: getattr(np, own)(x[:3] - 0.5 * (own != "float_power"), x[3:])
        for name in BINARY.split()
    },
    "arithmetic": lambda x: (2 - x) * x / (1 + x[::-1]) - 2**x + x**x - (-x) + 3 / x,
    "scalars": lambda x: [2 - x[0], x[1] / 3, 3 / x[2], 2 ** x[3], abs(-x[4]), np.float64(2) * x[5], 7.0],
    "special": lambda x: special.expit(x) + special.xlogy(x, x[::-1]) + special.logit(x),
    "products": lambda x: [x @ MATRIX @ x, np.dot(x, x), x.dot(MATRIX[0]), np.vdot(x, x), np.inner(x, MATRIX[1])],
    "matrices": lambda x: x.reshape(2, 3) @ MATRIX[:3, :3] @ x.reshape(3, 2) + np.outer(x[:2], x[4:]).T,
    "sparse": lambda x: SPARSE @ x**2 + sparse.csr_matrix(SPARSE).dot(x) + x @ SPARSE.T,
    "sums": lambda x: [x.sum(), sum(x), np.mean(x), x.prod(), x.max(), np.min(x), np.var(x), np.trapezoid(x)],
    "axes": lambda x: x.reshape(2, 3).sum(0) * x.reshape(2, 3).max(axis=1, keepdims=True),
    "running": lambda x: np.cumsum(x) * x.cumprod() + np.diff(x, prepend=1.0) + np.pad(np.diff(x, 2), 1),
    "norms": lambda x: [np.linalg.norm(x - 0.5, order) for order in (None, 1, 3, np.inf)] + [np.linalg.norm(x) ** 2],
    "row norms": lambda x: np.linalg.norm(x.reshape(3, 2), axis=1),
    "choices": lambda x: np.where((x > 0.5) & ~(x >= 0.8) | (x < 0.3), x**2, -x) + np.clip(x, 0.4, 0.7) + (x > 0.5) * x,
    "indices": lambda x: x[[0, 2, 2]] * x[POINT.argsort() > 2] + x[-1] + x[None, 1:4][0],
    "joins": lambda x: np.concatenate(
        [[1.0], x, np.append(np.roll(x, 1), x[0]), np.hstack([x[0], 2]), np.tile(x[:2], 2)]
    ),
    "stacks": lambda x: np.vstack([x, MATRIX[0]]) * np.stack([x, x]) + np.diag(x)[:2],
    "objects": lambda x: np.sin(np.array([x[0] * x[1], x[2]])) @ np.asarray(x)[:2] + np.array([x[0], 1.0]) * x[:2],
    "others": lambda x: [
        np.polyval(x, 2.0),
        np.polyval([1, 2], x[0]),
        np.einsum("i,ij,j", x, MATRIX, x),
        *np.cross(x[:3], x[3:]),
    ],
    "rosenbrock": so.rosen,
    "filled": filled,
    "accumulated": accumulated,
}


@pytest.mark.parametrize("name", CODE)
def test_traced_code_has_numpys_values_and_slopes(name):
    code = CODE[name]
    weights = np.random.default_rng(1).normal(size=np.size(code(POINT)))

    def fun(x):
        return weights @ np.ravel(code(x))

    rows = so.NonlinearConstraint(code, -np.inf, np.inf)
    result = minimize(fun, POINT, jac="trace", bounds=so.Bounds(POINT, POINT), constraints=rows)
    assert result.constr[0] == pytest.approx(np.ravel(code(POINT)), rel=1e-12, abs=1e-14)
    slopes = [(fun(POINT + step) - fun(POINT - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert result.jac == pytest.approx(slopes, rel=1e-6, abs=1e-7)


def branch(x):
    if x[0] > 0:
        return x[0]
    return x[1]


def store(x):
    out = np.zeros(2)
    out[0] = x[0]
    return out.sum()


def alias(x):
    first = second = np.zeros(2)
    first += x
    return second @ x


@pytest.mark.parametrize(
    ("fun", "line", "advice"),
    [
        (branch, "if x[0] > 0:", "np.where"),
        (lambda x: max(x[0], 0), "max(x[0], 0)", "np.maximum"),
        (lambda x: math.sin(x[0]), "math.sin", "NumPy's functions"),
        (store, "out[0] = x[0]", "np.zeros_like"),
        (alias, "return second @ x", "a = a + b"),
        (lambda x: x[x > 0].sum(), "x[x > 0]", "np.where"),
        (lambda x: np.sort(x)[0], "np.sort(x)", "np.sort is not among"),
        (lambda x: special.erf(x[0]), "special.erf", "erf is not among"),
        (lambda x: np.asarray(x, float).sum(), "np.asarray(x, float)", "dtype=float"),
    ],
)
def test_code_that_cannot_be_traced_is_named_with_advice(fun, line, advice):
    with pytest.raises(TraceError) as caught:
        minimize(fun, [1.0, 2.0], jac="trace")
    assert all(part in str(caught.value) for part in (__file__, line, advice))


def test_an_optimum_on_kinks_is_exact_and_proved_with_one_call():
    calls = []

    def lasso(x):
        calls.append(x)
        return 0.5 * np.sum((x - POINT) ** 2) + 0.5 * np.linalg.norm(x, 1)

    seen = []
    result = minimize(lasso, np.ones(6), jac="trace", callback=seen.append)
    assert result.x == pytest.approx(np.maximum(POINT - 0.5, 0), abs=1e-6) and result.proved and len(calls) == 1
    assert {x.shape for x in seen} == {(6,)}


def test_an_infinite_limit_is_no_kink():
    result = minimize(lambda x: np.sum(np.clip(x, 1, np.inf) ** 2 - x), np.full(2, 5.0), jac="trace")
    assert result.x == pytest.approx(1) and result.proved


def test_integers_are_the_best_of_all():
    def cost(x):
        return np.sum((MATRIX[:, :3] @ x - 4 * POINT) ** 2)

    result = minimize(
        cost, np.zeros(3), bounds=[(-4, 4)], integrality=1, constraints={"type": "ineq", "fun": lambda x: x.sum() - 2}
    )
    best = min(cost(np.array(x)) for x in itertools.product(range(-4, 5), repeat=3) if sum(x) >= 2)
    assert result.fun == pytest.approx(best) and (result.x == result.x.round()).all() and result.gap < 1e-4


def test_an_undefined_model_is_diagnosed():
    result = minimize(lambda x: np.log(-1 - x[0] ** 2), [1.0], jac="trace")
    assert result.status == 550 and "log(" in result.message and "x[0]" in result.message


def test_the_benchmarks_traced_model_is_that_of_its_file(lqp, monkeypatch):
    monkeypatch.setenv("LQP", str(lqp))
    assert "| 300 |" in traced.table(300, 1)


def test_other_threads_run_during_a_solve():
    ticks, is_over = [], threading.Event()
    ticker = threading.Thread(target=lambda: ticks.extend(iter(lambda: is_over.wait(0.001), True)))
    ticker.start()
    options = {"ms_enable": True, "ms_maxsolves": 1e9, "max_wall_time": 0.5, "threads": 1}
    minimize(lambda x: np.sum(np.sin(x) + x * x / 50), np.ones(9), jac="trace", options=options)
    is_over.set()
    ticker.join()
    assert len(ticks) > 20
