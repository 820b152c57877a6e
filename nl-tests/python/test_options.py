"""Options as they arrive from Pyomo."""

import re
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

from known_models import assert_point, build, every_multiplier, valley
from pyomo_log import ending, iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def result_code(**options):
    return pyo.SolverFactory("lqp").solve(valley(50), options=options).solver.id


def test_a_looser_tolerance_stops_sooner():
    def steps(tol):
        return iterations(solve_to_optimum(build([3], lambda x: 1 + (x - 1) ** 4), tol=tol))

    assert steps(1e-2) < steps(1e-10)


def test_a_limit_on_the_objectives_change_guards_a_loose_acceptable_tolerance():
    def objective(**options):
        model = build([-1.2, 1], lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2 + 50)
        assert ending(model, acceptable_tol=1e10, acceptable_iter=2, **options) < 100
        return pyo.value(model.objective)

    assert objective() > 50 + 1e-5
    assert objective(acceptable_obj_change_tol=1e-10) == pytest.approx(50, abs=1e-6)


@pytest.mark.parametrize("factor", [0, 1e-12, 1e-8])
def test_an_inequality_gives_way_by_no_more_than_the_relaxation(factor):
    model = build([0, 0], lambda x, y: -500 * x - 700 * y + x**2 + y**2, lambda x, y: [x**4 + 2 * y <= 3])
    solve_to_optimum(model, bound_relax_factor=factor)
    excess = model.x[0].value ** 4 + 2 * model.x[1].value - 3
    assert -1e-7 < excess <= 3 * factor
    # With the default it does give way, so the other two cases test something.
    assert excess > 1e-11 or factor < 1e-8


@pytest.mark.parametrize(
    ("option", "value", "code"), [("max_iter", 2, 400), ("max_cpu_time", 1e-9, 401), ("max_wall_time", 1e-9, 402)]
)
def test_each_limit_has_its_result_code(option, value, code):
    assert result_code(**{option: value}) == code


def test_the_options_file_overrides_the_command_line(folder):
    (folder / "lqp.opt").write_text("# The first setting wins.\nmax_iter 2\nmax_iter 1000\ntol 1d-7\n")
    assert result_code(max_iter=1000) == 400


def test_a_named_options_file_replaces_the_default(folder):
    (folder / "lqp.opt").write_text("max_iter 2\n")
    (folder / "patient.opt").write_text("max_iter 1000\n")
    assert result_code(option_file_name="patient.opt") == 0


def test_the_output_file_gets_the_log_while_the_console_is_silent(folder):
    console = solve_to_optimum(every_multiplier(), output_file="solve.log", print_level=0)
    log = (folder / "solve.log").read_text()
    assert not console.strip()
    assert iterations(log) > 0 and "EXIT: Optimal Solution Found." in log


def test_an_option_that_only_ipopt_has_gets_one_notice():
    model = every_multiplier()
    log = solve_to_optimum(model, linear_solver="ma27")
    (notice,) = [line for line in log.splitlines() if line.startswith("Note:")]
    assert "linear_solver" in notice
    assert_point(model)


@pytest.mark.parametrize("print_level", [0, 1, 5])
def test_an_ignored_option_that_changes_the_answer_warns_at_every_level(print_level):
    options = {"mu_target": 0.01, "halt_on_ampl_error": "no", "linear_solver": "ma27", "print_level": print_level}
    log = solve_to_optimum(every_multiplier(), **options)
    assert log.count("mu_target=0.01 is ignored: lqp drives complementarity to 0") == 1
    assert "halt_on_ampl_error" not in log
    assert ("linear_solver" in log) == (print_level == 5)


@pytest.mark.parametrize(("append", "count"), [("yes", 2), ("no", 1)])
def test_the_output_file_may_keep_earlier_logs(append, count):
    for _ in range(2):
        solve_to_optimum(every_multiplier(), output_file="solve.log", file_append=append)
    assert Path("solve.log").read_text().count("EXIT:") == count


def test_iterations_may_be_printed_less_often():
    def rows(log):
        return [int(number) for number in re.findall(r"^ *(\d+)r? ", log, re.MULTILINE)]

    log = solve_to_optimum(valley(50), print_frequency_iter=3)
    assert rows(log) == list(range(0, iterations(log) + 1, 3))
    assert rows(solve_to_optimum(valley(50), print_frequency_time=1e9)) == [0]


def test_all_output_may_be_suppressed(folder):
    assert not solve_to_optimum(every_multiplier(), suppress_all_output="yes", output_file="solve.log").strip()
    assert not (folder / "solve.log").exists()


@pytest.mark.usefixtures("ipopt")
@pytest.mark.parametrize("name", ["lqp", "ipopt", "asl:ipopt"])
def test_an_option_with_the_prefix_for_the_options_file_acts_and_overrides(name):
    options = {"OF_max_iter": 2, "max_iter": 1000, "OF_ma57_pivtol": 0.1}
    assert pyo.SolverFactory(name).solve(valley(50), options=options).solver.id == 400


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"max_itre": 5}, "did you mean max_iter?"), ({"mu_strategy": "adaptiv"}, "adaptive"), ({"tol": -1}, "> 0")],
    ids=["name", "choice", "range"],
)
def test_a_mistake_is_an_error_with_advice(options, advice, caplog):
    with pytest.raises(ApplicationError):
        result_code(**options)
    assert advice in caplog.text


def test_an_optimum_beyond_the_limit_of_divergence_is_returned_with_a_warning(lqp, folder):
    model = Path(__file__).parents[1] / "examples/can.nl"
    log = subprocess.check_output([lqp, model, "diverging_iterates_tol=3"], text=True)
    assert "is beyond diverging_iterates_tol=3" in log and "Optimal Solution Found" in log
