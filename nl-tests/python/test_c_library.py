"""The stand-in for Ipopt's C library: from C, under cyipopt and under PyOptInterface."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conftest import require

CLIENT = Path(__file__).parents[1] / "c" / "client.c"
CYIPOPT = pytest.mark.skipif(sys.version_info >= (3, 14), reason="cyipopt has no wheel for this Python")

# The tests of cyipopt that only Ipopt's own path passes. docs/c-library.md gives the reasons.
IPOPTS_OWN = {
    "test_hs071_solve",
    "test_hs071_grad_obj_eval_error",
    "test_hs071_jacobian_eval_error",
    "test_hs071_hessian_eval_error",
    "test_minimize_ipopt_nojac_constraints_if_scipy",
}


def install(lqp, prefix):
    return subprocess.run([lqp, "--install-library", prefix], capture_output=True, text=True)


def pkg_config(prefix, *words):
    require(shutil.which("pkg-config"), "pkg-config")
    environment = {**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
    return shlex.split(subprocess.check_output(["pkg-config", *words, "ipopt"], env=environment, text=True))


@pytest.fixture(scope="module")
def prefix(lqp, tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "my ipopt"
    assert install(lqp, path).returncode == 0
    return path


@pytest.fixture(scope="module")
def client(prefix):
    program = prefix.parent / "client"
    flags = ["-Wall", "-Werror", *pkg_config(prefix, "--cflags", "--libs"), "-lm", "-pthread"]
    subprocess.run(["cc", CLIENT, "-o", program, *flags], check=True)

    def run(case):
        environment = {**os.environ, "LD_LIBRARY_PATH": str(prefix / "lib")}
        done = subprocess.run([program, case], env=environment, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr + done.stdout[-3000:]
        return done

    return run


def python(script, **environment):
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "This is lqp" in done.stdout


@pytest.mark.parametrize(
    "case", ["layouts", "without_hessian", "maximum", "iterates", "warm_start", "endings", "breakdowns", "threads"]
)
def test_a_c_program_gets_ipopts_answers_and_signs(client, folder, case):
    client(case)


def test_a_cpp_exception_in_a_callback_ends_only_the_solve(prefix, folder):
    require(shutil.which("c++"), "a C++ compiler")
    flags = [*pkg_config(prefix, "--cflags", "--libs"), f"-Wl,-rpath,{prefix}/lib"]
    subprocess.run(["c++", CLIENT.with_name("thrower.cpp"), "-o", "thrower", *flags], check=True)
    assert subprocess.check_output("./thrower", text=True).split() == ["-101"] * 4 + ["0"]


@pytest.mark.parametrize("name", ["libipopt.so", "libipopt.so.1", "libipoptamplinterface.so"])
def test_each_name_of_the_library_exports_ipopts_functions_and_no_others(prefix, name):
    listing = subprocess.check_output(["nm", "--dynamic", "--defined-only", prefix / "lib" / name], text=True)
    names = [line.split()[-1] for line in listing.splitlines()]
    assert len(names) == 12 and all("Ipopt" in name or name == "SetIntermediateCallback" for name in names)


@CYIPOPT
def test_one_command_tells_which_library_a_program_has_called(lqp, prefix, folder):
    script = "import cyipopt; cyipopt.minimize_ipopt(lambda x: x[0] ** 2, [1.0])"
    command = [lqp, "--which-library", sys.executable, "-c", script]
    theirs = subprocess.run(command, capture_output=True, text=True)
    assert theirs.returncode == 1 and "which is not lqp's" in theirs.stdout and "has not called" in theirs.stderr
    ours = subprocess.check_output(
        command, env=os.environ | {"LD_PRELOAD": "libipopt.so.3", "LD_LIBRARY_PATH": f"{prefix}/lib"}, text=True
    )
    assert f"Loaded {prefix}/lib/libipopt.so.3, which is lqp's." in ours and "has called lqp's library." in ours


def test_the_version_is_the_same_everywhere(client, prefix):
    assert client("version").stdout.split() == pkg_config(prefix, "--modversion")


def test_derivatives_are_checked_or_taken_by_differences(client, folder):
    assert "No errors detected by derivative checker." in client("differences").stdout


def test_a_refused_option_is_explained(client, folder):
    errors = client("options").stderr
    assert "option tol takes a floating-point number, not an integer" in errors
    assert "did you mean tol?" in errors


def test_the_options_file_is_read_at_each_solve_and_the_log_file_gets_each(client, folder):
    done = client("files")
    assert done.stdout == ""
    assert "ms_enable is ignored" in done.stderr
    endings = re.findall("EXIT: (.*)", (folder / "log").read_text())
    assert endings == ["Maximum Number of Iterations Exceeded.", "Optimal Solution Found."]


def test_mistakes_get_a_status_and_a_message(client, folder):
    errors = client("mistakes").stderr
    for cause in [
        "CreateIpoptProblem: there are 0 variables",
        "the index style is 2",
        "IpoptSolve: the problem is null",
        "entry 2 of the Jacobian is in row 2 and column 0",
        "entry 3 of the Jacobian is in row 0 and column 1, but it has 2 rows and 3 columns, all counted from 1",
        "the start of variable 2 is NaN",
        "the bounds of constraint 0",
    ]:
        assert cause in errors
    assert "panicked" not in errors


def test_an_install_replaces_only_its_own_files(lqp, prefix, folder):
    assert install(lqp, prefix).returncode == 0
    assert (prefix / "lib/libipopt.so").resolve() == prefix / "lib/libipopt.so.3"
    for number, name in enumerate(["lib/libipopt.so.3", "lib/libipopt.so", "include/coin-or/IpTypes.h"]):
        theirs = folder / str(number) / name
        theirs.parent.mkdir(parents=True)
        theirs.write_text("the real one")
        run = install(lqp, str(number))
        assert (run.returncode, theirs.read_text()) == (1, "the real one")
        assert f"{name} is there already" in run.stderr
        assert [path for path in (folder / str(number)).rglob("*") if not path.is_dir()] == [theirs]


def test_an_executable_without_the_library_says_how_to_get_it(lqp, folder):
    run = install(shutil.copy(lqp, folder / "lqp"), "prefix")
    assert run.returncode == 1
    assert "cargo build --release" in run.stderr


@CYIPOPT
def test_cyipopts_own_tests_pass(prefix, folder):
    # cyipopt's wheel brings an Ipopt of its own, which would pass these tests too. `python` checks for lqp's banner.
    script = "import cyipopt; cyipopt.minimize_ipopt(lambda x: x[0] ** 2, [1.0], options={'print_level': 5})"
    python(script, LD_PRELOAD="libipopt.so.3", LD_LIBRARY_PATH=str(prefix / "lib"))
    command = [sys.executable, "-m", "pytest", "-q", "-rpfE", "-p", "no:cacheprovider", "--pyargs", "cyipopt"]
    environment = os.environ | {"LD_PRELOAD": "libipopt.so.3", "LD_LIBRARY_PATH": str(prefix / "lib")}
    report = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    passed, failed = (set(re.findall(rf"^{word} \S*::(\w+)", report, re.MULTILINE)) for word in ("PASSED", "FAILED"))
    assert failed <= IPOPTS_OWN and not re.search("^ERROR ", report, re.MULTILINE), report
    # The suite has really run: a sparse solve, a warm start, the queries of an iterate and the SciPy interface.
    essential = {"test_solve_sparse", "test_hs071_warm_start", "test_get_iterate_hs071", "test_minimize_ipopt_hs071"}
    assert essential <= passed, report


@CYIPOPT
def test_python_callbacks_are_never_asked_for_the_logarithm_of_zero(prefix, folder):
    script = """
import math, cyipopt
entropy = lambda x: sum(share * math.log(share) for share in x) + 40 * x[0]
slopes = lambda x: [math.log(share) + 1 + 40 * (index == 0) for index, share in enumerate(x)]
whole = {"type": "eq", "fun": lambda x: sum(x) - 1, "jac": lambda x: [1.0] * 3}
found = cyipopt.minimize_ipopt(
    entropy, [0, 1, 0], jac=slopes, bounds=[(0, None)] * 3, constraints=whole, options={"print_level": 5}
)
assert found.success and abs(found.fun - math.log(0.5)) < 1e-6, found
"""
    python(script, LD_PRELOAD="libipopt.so.3", LD_LIBRARY_PATH=str(prefix / "lib"))


def test_pyoptinterface_finds_the_library_and_gets_its_duals(prefix, folder):
    script = """
import math, pyoptinterface as poi
from pyoptinterface import ipopt, nl
model = ipopt.Model(jit="C")
x, y = model.add_variable(start=1), model.add_variable(start=0)
budget = model.add_linear_constraint(x + y, poi.Geq, 2)
with nl.graph():
    model.add_nl_objective(nl.exp(x) + nl.exp(y))
model.optimize()
assert model.get_model_attribute(poi.ModelAttribute.TerminationStatus) == poi.TerminationStatusCode.LOCALLY_SOLVED
assert abs(model.get_value(x) - 1) < 1e-6
assert abs(model.get_constraint_attribute(budget, poi.ConstraintAttribute.Dual) - math.e) < 1e-6
"""
    python(script, LD_LIBRARY_PATH=str(prefix / "lib"))
