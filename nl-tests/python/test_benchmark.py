"""The benchmark's referee, models and reports, at tiny sizes and without the peers."""

import csv
import math
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pyomo.environ as pyo
import pytest

from bench import models, oscillator, performance_profile, tables
from bench.referee import Judgement, Referee
from bench.runner import TIME_SHIFT, Run, Runner
from bench.solvers import Solver
from known_models import DUALS, OBJECTIVE, PRIMALS, every_multiplier
from pyomo_log import solve_to_optimum

pytestmark = pytest.mark.usefixtures("compile_with_asl", "folder")


@pytest.fixture(scope="module")
def referee(tmp_path_factory):
    return Referee(tmp_path_factory.mktemp("referee"))


def judge(referee, sense, changes, code=0):
    """Judges the known answer after the changes, with no solver involved."""
    every_multiplier(sense).write("model.nl", io_options={"symbolic_solver_labels": True})
    values = PRIMALS | DUALS | changes
    duals = [int(sense) * values[name] for name in Path("model.row").read_text().split()[:-1]]
    primals = [values[name] for name in Path("model.col").read_text().split()]
    counts = [len(duals), len(duals), len(primals), len(primals)]
    lines = ["An answer", "", "Options", 3, 1, 1, 0, *counts, *duals, *primals, f"objno 0 {code}"]
    Path("model.sol").write_text("".join(f"{line}\n" for line in lines))
    return referee.judge(Path("model.nl"))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["minimise", "maximise"])
class TestReferee:
    def test_accepts_the_optimum(self, referee, sense):
        assert judge(referee, sense, {}) == Judgement("solved", OBJECTIVE, 0, 0)

    @pytest.mark.parametrize(
        "changes",
        [
            pytest.param({"w": -1e-3}, id="violated row"),
            pytest.param({"a": 1.001, "b": -0.001}, id="violated bounds"),
            pytest.param({"u": 1.5, "v": 0.5}, id="feasible but not stationary"),
            pytest.param({"w": 1, "floor": 3 / math.e}, id="dual on an inactive row"),
            pytest.param({"x": 1, "y": 1, "disc": 0.5}, id="stationary with a dual of the wrong sign"),
            pytest.param({"w": 1e6}, id="a row that overflows"),
        ],
    )
    def test_rejects_a_wrong_answer(self, referee, sense, changes):
        assert judge(referee, sense, changes).verdict == "false"

    def test_counts_neither_a_near_miss_nor_an_unclaimed_optimum(self, referee, sense):
        assert judge(referee, sense, {"w": -1e-5}).verdict == "inexact"
        assert judge(referee, sense, {}, code=400).verdict == "limit"


@pytest.mark.parametrize(
    ("script", "verdict"), [("exit 0", "no answer"), ("kill -KILL $$", "crash"), ("exec sleep 60", "timeout")]
)
def test_a_solver_that_leaves_no_answer_is_not_counted(folder, script, verdict):
    program = folder / "solver"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    every_multiplier().write("model.nl")
    runner = Runner(folder, time_limit=1 if verdict == "timeout" else 60)
    assert runner.run(Solver("stand-in", program, []), folder / "model.nl").judgement.verdict == verdict


def test_ratios_count_only_verified_runs():
    def run(solver, seconds, megabytes, verdict="solved", objective=1):
        return Run("model", 1, 0, solver, Judgement(verdict, objective), 1, seconds - TIME_SHIFT, megabytes, None)

    results = [
        {"new": run("new", 1, 10), "old": run("old", 2, 10)},
        {"new": run("new", 1, 10, objective=2), "old": run("old", 8, 40)},
        {"new": run("new", 1, 10, "false"), "old": run("old", 100, 10)},
    ]
    assert "| new | 2 of 3 | 1 false | 1 | 2 | 4.00 | 0.50 | - |" in tables.summary(results, "old")
    assert performance_profile.ratios(results, "new") == [1, 1]
    assert performance_profile.ratios(results, "old") == pytest.approx([1, 2, 8])


def benchmark(lqp, *arguments):
    environment = os.environ | {"LQP": str(lqp), "PYTHONPATH": str(Path(__file__).parents[1])}
    subprocess.run([sys.executable, "-m", "bench", *arguments, "--csv", "runs.csv"], env=environment, check=True)
    return list(csv.DictReader(Path("runs.csv").read_text().splitlines()))


def test_every_generated_model_is_solved_and_drawn(lqp):
    runs = benchmark(lqp, "compare", "lqp", "lqp max_iter=0", "--size", "0.01", "--profile", "profile.svg")
    expected = {"lqp": "solved", "lqp max_iter=0": "limit"}
    found = {(run["model"], run["solver"]): run["verdict"] for run in runs}
    assert found == {(model, solver): expected[solver] for model in models.CATALOGUE for solver in expected}
    assert set(expected) <= set(ElementTree.parse("profile.svg").getroot().itertext())


def test_a_folder_of_models_replaces_the_generated_ones(lqp, folder):
    every_multiplier().write("mine.nl")
    (run,) = benchmark(lqp, "compare", "lqp", "--folder", folder)
    assert (run["model"], run["variables"], run["verdict"]) == ("mine", "7", "solved")


def test_the_scaling_model_is_the_one_that_its_equations_describe(lqp):
    model, times, h = pyo.ConcreteModel(), range(50), oscillator.HORIZON / 50
    p = model.p = pyo.Var(times)
    v = model.v = pyo.Var(times, bounds=(oscillator.LEAST_VELOCITY, None))
    u = model.u = pyo.Var(times, bounds=(-oscillator.GREATEST_FORCE, oscillator.GREATEST_FORCE))
    model.steps = pyo.ConstraintList()
    for k in times:
        model.steps.add(p[k] - (p[k - 1] if k else 1) == h * v[k])
        model.steps.add(v[k] - (v[k - 1] if k else 0) == h * ((1 - p[k] ** 2) * v[k] - p[k] + u[k]))
    model.cost = pyo.Objective(expr=h * sum(p[k] ** 2 + v[k] ** 2 + u[k] ** 2 for k in times))
    solve_to_optimum(model)
    (run,) = benchmark(lqp, "scaling", "--variables", "150")
    assert run["verdict"] == "solved" and float(run["objective"]) == pytest.approx(pyo.value(model.cost))
