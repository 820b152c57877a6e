"""The controlled oscillator as NumPy code, beside the same model in a .nl file."""

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from bench import oscillator, solvers


def solve(steps: int) -> Any:
    import lqp

    h = oscillator.HORIZON / steps

    def dynamics(x: Any) -> Any:
        p, v, u = x.reshape(3, steps)
        return np.concatenate([np.diff(v, prepend=0) - h * ((1 - p**2) * v - p + u), np.diff(p, prepend=1) - h * v])

    lower = np.repeat([-np.inf, oscillator.LEAST_VELOCITY, -oscillator.GREATEST_FORCE], steps)
    bounds = Bounds(lower, np.repeat([np.inf, np.inf, oscillator.GREATEST_FORCE], steps))
    rows = {"type": "eq", "fun": dynamics}
    return lqp.minimize(
        lambda x: h * np.sum(x**2), np.zeros(3 * steps), jac="trace", bounds=bounds, constraints=rows, threads=1
    )


def table(variables: int, repeats: int) -> str:
    """The file's time is that of the whole process, and the other that of `lqp.minimize`, tracing included."""
    steps, of_file, of_trace = -(-variables // 3), [], []
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "oscillator.nl"
        oscillator.write(path, variables)
        command: list[str | Path] = [solvers.program("lqp", Path(name)), path, "wantsol=1", "threads=1"]
        for _ in range(repeats):
            started = time.perf_counter()
            log = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            of_file.append(time.perf_counter() - started)
            started = time.perf_counter()
            result = solve(steps)
            of_trace.append(time.perf_counter() - started)
    known = float(log.partition("Objective...............:")[2].split()[1])
    if not (result.success and np.isclose(result.fun, known, rtol=1e-6)):
        raise RuntimeError(f"the traced model ends at {result.fun}, and the file at {known}")
    row = f"| {3 * steps:,} | {min(of_file):.2f} | {min(of_trace) / min(of_file):.2f} |"
    return f"| Variables | From the file, s | Traced / file |\n|---|---|---|\n{row}"
