"""CasADi, MiniZinc and nlwpy, each calling lqp itself, and the header flag on which their readers depend."""

import importlib
import importlib.util
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from conftest import ROOT, require

pytestmark = pytest.mark.usefixtures("lqp", "folder")
PAGE = (ROOT / "docs/other-clients.md").read_text(encoding="utf-8")


def package(name):
    require(importlib.util.find_spec(name), f"{name} (pip install -r nl-tests/requirements.txt)")
    return importlib.import_module(name)


def documented(language, index=0):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[index]


@pytest.mark.parametrize(
    ("flags", "words", "tail"),
    [
        ("0", ["-s"], []),
        ("2", ["-omodel.sol"], []),
        ("", ["wantsol=1"], []),
        ("0", ["-s", "objno=2"], ["objno 1"]),
        ("0", ["-AMPL"], ["objno 0 0"]),
        ("3", ["-s"], ["objno 0 0", "suffix 4 0 13 0 0", "ipopt_zU_out", "suffix 4 0 13 0 0", "ipopt_zL_out"]),
    ],
)
def test_the_header_decides_what_follows_the_values(lqp, flags, words, tail):
    header = f"g3 1 1 0\n1 0 2\n0 2\n0 0\n0 1 0\n0 0 0 {flags}\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    Path("model.nl").write_text(header + "".join(f"O{index} 0\no5\no1\nv0\nn3\nn2\n" for index in (0, 1)) + "b\n3\n")
    subprocess.run([lqp, "model.nl", *words], check=True)
    value, *rest = Path("model.sol").read_text().splitlines()[12:]
    assert float(value) == pytest.approx(3) and rest == tail


def test_casadi_gets_what_its_ipopt_finds():
    casadi = package("casadi")
    x = casadi.SX.sym("x", 3)
    cost = casadi.exp(x[0]) + (x[1] - 4) ** 2 + x[2] ** 2
    problem = {"x": x, "f": cost, "g": casadi.vertcat(x[0] * x[2], x[0] + x[1] + 3 * x[2])}
    data = {"x0": [1, 1, 1], "lbx": 0, "ubx": [9, 2, 9], "lbg": [1, 6], "ubg": [casadi.inf, 6]}
    found = casadi.nlpsol("found", "ampl", problem, {"solver": "lqp"})(**data)
    expected = casadi.nlpsol("expected", "ipopt", problem, {"ipopt.tol": 1e-10})(**data)
    for field in ("x", "lam_g"):
        assert found[field].elements() == pytest.approx(expected[field].elements(), abs=1e-5)


@pytest.fixture
def minizinc(folder, monkeypatch):
    require(shutil.which("minizinc"), "minizinc (Debian: apt-get install minizinc)")
    Path("lqp.msc").write_text(documented("json"))
    monkeypatch.setenv("MZN_SOLVER_PATH", str(folder))

    def solve(model, *words):
        Path("model.mzn").write_text(model)
        command = ["minizinc", "--solver", "lqp", "--output-mode", "json", "model.mzn", *words]
        return subprocess.check_output(command, text=True)

    return solve


def test_minizinc_gets_the_documented_optimum(minizinc):
    point, verdict = minizinc(documented("minizinc")).split("----------")
    assert json.loads(point) == pytest.approx({"x": 3, "y": 4}, abs=1e-6) and verdict.strip() == "=" * 10


def test_minizinc_passes_options_and_understands_other_endings(minizinc):
    model = documented("minizinc")
    assert "=====UNKNOWN=====" in minizinc(model, "--nl-flags", "max_iter=1 tol=1e-9")
    assert "=====UNSATISFIABLE=====" in minizinc(model + "constraint x + y >= 7.5;\n")


@pytest.mark.parametrize("text", [False, True], ids=["binary", "text"])
def test_nlwpy_gets_the_point_the_multipliers_and_the_code(text):
    """Minimises x² + y² - 8x with x + y >= 3 and x <= 1."""
    nlwpy = package("nlwpy")
    model = nlwpy.NLModel("nearest")
    model.SetCols([-9, -9], [1, 9], [0, 0])
    model.SetColNames(["x", "y"])
    model.SetRows([3], [float("inf")], nlwpy.MatrixFormat.Rowwise, [0, 2], [0, 1], [1, 1])
    model.SetLinearObjective(nlwpy.ObjSense.Minimize, 0, [-8, 0])
    model.SetHessian(nlwpy.HessianFormat.Square, [0, 1, 2], [0, 1], [2, 2])
    model.SetWarmstart([0], [0.5])
    settings, solver = nlwpy.MakeNLOptionsBasic_Default(), nlwpy.NLSolver()
    settings.n_text_mode_ = text
    solver.SetNLOptions(settings)
    answer = solver.Solve(model, "lqp", "tol=1e-9")
    assert answer.solve_result_ == 0 and answer.obj_val_ == pytest.approx(-3, abs=1e-6)
    assert list(answer.x_) == pytest.approx([1, 2], abs=1e-6) and list(answer.y_) == pytest.approx([4], abs=1e-6)
    bounds = {suffix.name_: list(suffix.values_) for suffix in answer.suffixes_}
    assert bounds["ipopt_zU_out"] == pytest.approx([-10, 0], abs=1e-6)
    assert solver.Solve(model, "lqp", "max_iter=0").solve_result_ == 400


def test_minizinc_solves_an_integer_model(minizinc):
    model = "var 0..9: n; var 0..9: k; constraint n * k >= 14; solve minimize 3 * n + 5 * k;"
    point, verdict = minizinc(model, "--nl-flags", "integers=enforce").split("----------")
    assert json.loads(point) == {"n": 5, "k": 3} and verdict.strip() == "=" * 10


@pytest.mark.parametrize("text", [False, True], ids=["binary", "text"])
def test_nlwpy_solves_an_integer_model(text):
    """Minimises n² - 5.2n + x² + k with n + x + k >= 4.25, where n and k are whole."""
    nlwpy = package("nlwpy")
    model = nlwpy.NLModel("mixed")
    model.SetCols([-9, -9, 0], [9, 9, 9], [1, 0, 1])
    model.SetRows([4.25], [float("inf")], nlwpy.MatrixFormat.Rowwise, [0, 3], [0, 1, 2], [1, 1, 1])
    model.SetLinearObjective(nlwpy.ObjSense.Minimize, 0, [-5.2, 0, 1])
    model.SetHessian(nlwpy.HessianFormat.Square, [0, 1, 2, 2], [0, 1], [2, 2])
    settings, solver = nlwpy.MakeNLOptionsBasic_Default(), nlwpy.NLSolver()
    settings.n_text_mode_ = text
    solver.SetNLOptions(settings)
    answer = solver.Solve(model, "lqp", "integers=enforce")
    assert answer.solve_result_ == 0 and list(answer.x_) == pytest.approx([3, 0.25, 1], abs=1e-6)
