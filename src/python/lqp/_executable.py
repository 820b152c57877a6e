"""Finds the command `lqp`."""

import shutil
from importlib import metadata
from pathlib import Path


def executable() -> str:
    """The path of the command that was installed with this package, whether or not it is on `PATH`.

    With Pyomo: `SolverFactory("lqp", executable=lqp.executable())`.
    """
    try:
        files = metadata.files("lqp-solver") or []
    except metadata.PackageNotFoundError:
        files = []
    installed = [str(file.locate()) for file in files if file.name in ("lqp", "lqp.exe")]
    for path in (*installed, shutil.which("lqp")):
        if path and Path(path).is_file():
            return str(Path(path).resolve())
    raise FileNotFoundError("the command lqp is neither with the package lqp-solver nor on PATH; reinstall the package")
