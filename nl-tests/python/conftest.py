"""Fixtures that every test shares."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

import asl

ROOT = Path(__file__).resolve().parents[2]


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
        for name in (
            "lqp_options",
            "ipopt_options",
            "k_aug_options",
            "dot_sens_options",
            "bonmin_options",
            "ampl_funclibs",
            "AMPLFUNC",
        ):
            patch.delenv(name, raising=False)
        yield executable


@pytest.fixture
def ipopt(lqp: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """A link to lqp named `ipopt`, first on PATH."""
    link = tmp_path / "bin" / "ipopt"
    link.parent.mkdir()
    link.symlink_to(lqp)
    monkeypatch.setenv("PATH", str(link.parent), prepend=os.pathsep)
    return link


@pytest.fixture
def links(lqp: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """A folder with all of lqp's links, first on PATH."""
    path = tmp_path / "links"
    subprocess.run([lqp, "--install-links", path], check=True, capture_output=True)
    monkeypatch.setenv("PATH", str(path), prepend=os.pathsep)
    return path


@pytest.fixture
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """An empty working directory."""
    path = tmp_path / "work"
    path.mkdir()
    monkeypatch.chdir(path)
    return path


@pytest.fixture(scope="session")
def compile_with_asl(tmp_path_factory: pytest.TempPathFactory) -> Callable[[Path], Path]:
    """Builds a C program against the AMPL Solver Library and returns its path."""
    require(asl.installed(), asl.PACKAGE)
    return lambda source: asl.build(source, tmp_path_factory.mktemp("asl"))


@pytest.fixture(scope="session")
def gjh_asl_json() -> Path:
    """The program that prints a model's values and derivatives as the AMPL Solver Library computes them."""
    program = shutil.which("gjh_asl_json")
    require(program, "gjh_asl_json (Debian: apt-get install gjh-asl-json)")
    return Path(str(program))
