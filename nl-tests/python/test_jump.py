"""JuMP's side of the protocol, without Julia: files in its layout, its command line and its reading rules."""

import shutil
import subprocess
from pathlib import Path

import pytest

from jump_reader import read_solution

FILES = Path(__file__).parent / "files"


@pytest.fixture
def optimize(lqp, folder):
    def run(name, *arguments):
        model = folder / "a folder" / "model.nl"
        model.parent.mkdir()
        shutil.copy(FILES / name, model)
        subprocess.run([lqp, model, "-AMPL", *arguments], check=True)
        return read_solution(model.with_suffix(".sol"))

    return run


def test_a_model_with_the_habits_of_the_writer(optimize):
    """Maximises log(z) - xy/10 - x + 0.7y with x² + y² <= Inf, y + z + 5 in [8, 8], x in [2, 10] and z >= 1e-5.

    The fourth variable is unused, and the start is outside the bounds.
    """
    solution = optimize("jump-constrained.nl")
    assert solution.code == 0
    assert solution.primals[:3] == pytest.approx([2, 1, 2], abs=1e-6) and len(solution.primals) == 4
    assert solution.duals == pytest.approx([0, 0.5], abs=1e-6)
    assert solution.suffixes["ipopt_zL_out"][0] == pytest.approx(-1.1, abs=1e-6)


def test_a_model_with_no_rows_and_a_constant_objective(optimize):
    solution = optimize("jump-unconstrained.nl")
    assert solution.code == 0 and solution.duals == []
    assert 1 <= solution.primals[0] <= 2


def test_the_quotes_of_string_attributes_are_removed(optimize, folder):
    solution = optimize("jump-constrained.nl", 'mu_strategy="monotone"', "tol=1.0e-7", 'output_file="a log.txt"')
    assert solution.code == 0
    assert "Optimal Solution Found" in (folder / "a log.txt").read_text()


def test_a_time_limit_is_worded_as_jump_expects(optimize):
    # The start of this model is feasible.
    solution = optimize("ampl-two-objectives.nl", "max_wall_time=0.0")
    assert solution.code == 402 and "time limit, feasible solution" in solution.message
