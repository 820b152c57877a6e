"""Finds the executable behind a solver's name, building it where that is needed."""

import os
import shlex
import shutil
import subprocess
import sysconfig
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import asl

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = Path(sysconfig.get_path("platlib"))


@dataclass(frozen=True)
class Solver:
    name: str
    program: Path
    options: list[str]

    def version(self) -> str:
        return subprocess.run([self.program, "-v"], capture_output=True, text=True).stdout.partition("\n")[0]


def find(description: str, tools: Path) -> Solver:
    """Takes `lqp`, `ipopt`, `pounce` or any executable, followed by its options."""
    name, *options = shlex.split(description)
    if name == "lqp":
        options.append("print_timing_statistics=yes")
    return Solver(description, program(name, tools), options)


@cache
def program(name: str, tools: Path) -> Path:
    match name:
        case "lqp" if "LQP" in os.environ:
            return executable(os.environ["LQP"])
        case "lqp":
            subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
            return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/lqp"
        case "ipopt":
            casadi = PACKAGES / "casadi"
            flags = [f"-I{casadi}/include/coin-or", f"-L{casadi}", "-lipopt", f"-Wl,-rpath,{casadi}"]
            return asl.build(Path(__file__).with_name("ipopt.c"), tools, *flags)
        case "pounce":
            # The `pounce` on PATH is a Python script, whose start would be timed too.
            return PACKAGES / "pounce/bin/pounce"
    return executable(name)


def executable(name: str) -> Path:
    found = shutil.which(name)
    if not found:
        raise SystemExit(f"error: {name} is not an executable")
    return Path(found).absolute()
