"""Runs one solver on one model, in a folder of its own."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.referee import Judgement, Referee
from bench.solvers import Solver

# Added to both times of a ratio, so that starting a process does not decide it.
TIME_SHIFT = 0.01
# These would hold a peer's BLAS to the kernels of an older processor.
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


@dataclass(frozen=True)
class Run:
    model: str
    variables: int
    constraints: int
    solver: str
    judgement: Judgement
    iterations: int | None
    seconds: float
    megabytes: float
    # The share of the time outside one factorisation and one derivative sweep per iteration, if the log tells.
    overhead: float | None

    @property
    def solved(self) -> bool:
        return self.judgement.verdict == "solved"

    def time_ratio(self, other: "Run") -> float:
        return (self.seconds + TIME_SHIFT) / (other.seconds + TIME_SHIFT)


def dimensions(model: Path) -> tuple[int, int]:
    with model.open("rb") as file:
        file.readline()
        counts = re.match(rb"\s*(\d+)\s+(\d+)", file.readline())
    if not counts:
        raise SystemExit(f"error: {model} is not an .nl file")
    return int(counts[1]), int(counts[2])


def least_seconds(log: str, iterations: int) -> float | None:
    """What the iterations would take with one call each of the tasks in lqp's timing table."""
    tasks = "Function values|Gradients and Jacobians|Hessians|Factorisations"
    rows = re.findall(rf"^  (?:{tasks}) +(\d+) +(\S+)", log, re.MULTILINE)
    each = [float(seconds) / int(calls) for calls, seconds in rows if int(calls)]
    return iterations * sum(each) if each else None


class Runner:
    def __init__(self, tools: Path, time_limit: int) -> None:
        self.time_limit = time_limit
        self.referee = Referee(tools)
        self.stopwatch = tools / "stopwatch"
        subprocess.run(["cc", "-O2", Path(__file__).with_name("stopwatch.c"), "-o", self.stopwatch], check=True)
        self.environment = {
            name: value for name, value in os.environ.items() if name not in HANDICAPS and not name.endswith("_options")
        } | {"OMP_NUM_THREADS": "1"}

    def run(self, solver: Solver, model: Path) -> Run:
        best = self.run_once(solver, solver.tunings[0], model, self.time_limit)
        for tuning in solver.tunings[1:]:
            run = self.run_once(solver, tuning, model, math.ceil(best.seconds) if best.solved else self.time_limit)
            if run.solved and (not best.solved or run.seconds < best.seconds):
                best = run
        return best

    def run_once(self, solver: Solver, tuning: str, model: Path, time_limit: int) -> Run:
        variables, constraints = dimensions(model)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            copy, log, usage = folder / "model.nl", folder / "log", folder / "usage"
            shutil.copy(model, copy)
            with log.open("w") as output:
                subprocess.run(
                    [self.stopwatch, str(time_limit), usage, solver.program, copy, "-AMPL", *solver.options],
                    cwd=folder,
                    env=self.environment | ({"ipopt_options": tuning} if tuning else {}),
                    stdout=output,
                    stderr=output,
                    check=True,
                )
            seconds, kibibytes, fatal_signal = map(float, usage.read_text().split())
            if fatal_signal:
                judgement = Judgement("timeout" if fatal_signal == signal.SIGALRM else "crash")
            else:
                judgement = self.referee.judge(copy)
            # A solver that starts again prints a count for each attempt.
            text = log.read_text(errors="replace")
            counts = re.findall(r"Number of Iterations\.*: *(\d+)", text)
        iterations = sum(map(int, counts)) if counts else None
        print(f"{model.stem}, {solver.name}: {judgement.verdict}, {seconds:.2f} s", file=sys.stderr)
        least = least_seconds(text, iterations or 0)
        overhead = None if least is None else 1 - least / seconds
        sizes = model.stem, variables, constraints
        return Run(*sizes, solver.name, judgement, iterations, seconds, kibibytes / 1024, overhead)
