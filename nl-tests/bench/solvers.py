"""Finds the executable behind a solver's name, building it where that is needed."""

import os
import shlex
import shutil
import subprocess
import sysconfig
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CONDA = ROOT / "target/bench/conda"
PACKAGES = Path(sysconfig.get_path("platlib"))


@dataclass(frozen=True)
class Solver:
    name: str
    program: Path
    options: list[str]
    # Further options for each of several runs, of which the fastest counts.
    tunings: tuple[str, ...] = ("",)

    def version(self) -> str:
        return subprocess.run([self.program, "-v"], capture_output=True, text=True).stdout.partition("\n")[0]


def find(description: str, tools: Path) -> Solver:
    """Takes `lqp`, `ipopt`, `ipopt-tuned`, `pounce` or any executable, followed by its options."""
    name, *options = shlex.split(description)
    if name == "lqp":
        options.append("print_timing_statistics=yes")
    elif name == "ipopt-tuned":
        return Solver(description, program("ipopt", tools), options, tunings(tools))
    return Solver(description, program(name, tools), options)


def tunings(tools: Path) -> tuple[str, ...]:
    """No tuning of Ipopt wins on every model."""
    library, mkl = tools / "libpardiso.so", ["-lmkl_intel_lp64", "-lmkl_sequential", "-lmkl_core"]
    linking = [f"-L{CONDA}/lib", f"-Wl,-rpath,{CONDA}/lib,--no-as-needed,-Bsymbolic", *mkl]
    subprocess.run(
        ["cc", "-shared", "-fPIC", Path(__file__).with_name("pardiso.c"), "-o", library, *linking], check=True
    )
    pardiso = f"linear_solver=pardiso pardisolib={library} pardiso_redo_symbolic_fact_only_if_inertia_wrong=yes"
    unscaled = "linear_solver=mumps mumps_permuting_scaling=0 mumps_scaling=0"
    return f"mu_strategy=adaptive {unscaled}", f"mu_strategy=adaptive {pardiso}", "linear_solver=mumps"


@cache
def program(name: str, tools: Path) -> Path:
    match name:
        case "lqp" if "LQP" in os.environ:
            return executable(os.environ["LQP"])
        case "lqp":
            subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
            return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/lqp"
        case "ipopt":
            if not (CONDA / "bin/ipopt").exists():
                packages = ["ipopt=3.14.19", "libblas=*=*openblas", "mkl"]
                subprocess.run(
                    [executable("micromamba"), "create", "-qyp", CONDA, "-c", "conda-forge", *packages], check=True
                )
            return CONDA / "bin/ipopt"
        case "pounce":
            # The `pounce` on PATH is a Python script, whose start would be timed too.
            return PACKAGES / "pounce/bin/pounce"
    return executable(name)


def executable(name: str) -> Path:
    found = shutil.which(name)
    if not found:
        raise SystemExit(f"error: {name} is not an executable")
    return Path(found).absolute()
