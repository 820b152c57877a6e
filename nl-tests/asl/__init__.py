"""Builds C programs that link to the AMPL Solver Library."""

import subprocess
from pathlib import Path

HEADERS = Path("/usr/include/ampl-netlib-solvers")
PACKAGE = "the AMPL Solver Library (Debian: apt-get install libamplsolver-dev)"


def installed() -> bool:
    return (HEADERS / "asl.h").exists()


def build(source: Path, folder: Path, *flags: str) -> Path:
    """Compiles one source file into the folder and returns the program."""
    program = folder / source.stem
    libraries = ["-lamplsolver", "-lm", "-ldl"]
    subprocess.run(["cc", "-O2", "-isystem", HEADERS, source, "-o", program, *libraries, *flags], check=True)
    return program
