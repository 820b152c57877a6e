"""Judges a .sol file with code that shares nothing with lqp."""

import math
import subprocess
from dataclasses import dataclass
from pathlib import Path

import asl

FEASIBILITY_TOLERANCE = 1e-6
OPTIMALITY_TOLERANCE = 1e-4
# A claimed success that misses a tolerance by more than this factor is false, not merely inexact.
GROSS_MISS = 100


@dataclass(frozen=True)
class Judgement:
    verdict: str
    objective: float = math.nan
    infeasibility: float = math.nan
    optimality_error: float = math.nan


class Referee:
    def __init__(self, folder: Path) -> None:
        self.program = asl.build(Path(__file__).with_suffix(".c"), folder)

    def judge(self, model: Path) -> Judgement:
        """Judges the .sol file that lies beside the .nl file."""
        check = subprocess.run([self.program, model.with_suffix("")], capture_output=True, text=True)
        if check.returncode:
            return Judgement("no answer")
        code, objective, infeasibility, error = map(float, check.stdout.split()[-4:])
        if 0 <= code < 200:
            miss = max(infeasibility / FEASIBILITY_TOLERANCE, error / OPTIMALITY_TOLERANCE)
            verdict = "solved" if miss <= 1 else "false" if code < 100 and miss > GROSS_MISS else "inexact"
        else:
            verdict = {2: "infeasible", 3: "unbounded", 4: "limit"}.get(int(code) // 100, "failure")
        return Judgement(verdict, objective, infeasibility, error)
