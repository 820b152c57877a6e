"""Fixtures that every test shares."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
ASL_HEADERS = Path("/usr/include/ampl-netlib-solvers")


def require(present: object, what: str) -> None:
    """Skips the test for want of a system package, except in CI, where a skip would hide a broken set-up."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def lqp() -> Iterator[Path]:
    """The executable under test. Its folder leads PATH, so that `SolverFactory("lqp")` finds it."""
    executable = (ROOT / os.environ.get("LQP", "target/release/lqp")).resolve()
    if not executable.is_file():
        pytest.fail(f"{executable} does not exist: run `cargo build --release`, or set LQP")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(executable.parent), prepend=os.pathsep)
        for name in ("lqp_options", "ipopt_options", "ampl_funclibs", "AMPLFUNC"):
            patch.delenv(name, raising=False)
        yield executable


@pytest.fixture(scope="session")
def compile_with_asl(tmp_path_factory: pytest.TempPathFactory) -> Callable[[Path], Path]:
    """Builds a C program against the AMPL Solver Library and returns its path."""
    require((ASL_HEADERS / "asl.h").exists(), "the AMPL Solver Library (Debian: apt-get install libamplsolver-dev)")

    def build(source: Path) -> Path:
        program = tmp_path_factory.mktemp("asl") / source.stem
        libraries = ["-lamplsolver", "-lm", "-ldl"]
        subprocess.run(["cc", "-O1", "-isystem", ASL_HEADERS, source, "-o", program, *libraries], check=True)
        return program

    return build


@pytest.fixture(scope="session")
def gjh_asl_json() -> Path:
    """The program that prints a model's values and derivatives as the AMPL Solver Library computes them."""
    program = shutil.which("gjh_asl_json")
    require(program, "gjh_asl_json (Debian: apt-get install gjh-asl-json)")
    return Path(str(program))
