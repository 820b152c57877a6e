"""Options as they arrive from Pyomo."""

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

from known_models import assert_point, every_multiplier, valley
from pyomo_log import iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def result_code(**options):
    return pyo.SolverFactory("lqp").solve(valley(50), options=options).solver.id


def test_a_looser_tolerance_stops_sooner():
    loose, tight = (iterations(solve_to_optimum(every_multiplier(), tol=tol, compl_inf_tol=1)) for tol in (1e-1, 1e-10))
    assert loose < tight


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


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"max_itre": 5}, "did you mean max_iter?"), ({"mu_strategy": "adaptiv"}, "adaptive"), ({"tol": -1}, "> 0")],
    ids=["name", "choice", "range"],
)
def test_a_mistake_is_an_error_with_advice(options, advice, caplog):
    with pytest.raises(ApplicationError):
        result_code(**options)
    assert advice in caplog.text
