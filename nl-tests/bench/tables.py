"""The results as Markdown tables, and as a CSV file of every run."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean, median

from bench.runner import Run

# The runs of each model, by solver.
Results = list[dict[str, Run]]
# Two objectives that differ by more than this, relative to their size or 1, are different optima.
SAME_OPTIMUM = 1e-3


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def is_worse_optimum(run: Run, rivals: Iterable[Run]) -> bool:
    if not run.solved:
        return False
    best = min(rival.judgement.objective for rival in rivals if rival.solved)
    return run.judgement.objective > best + SAME_OPTIMUM * max(1, abs(best))


def by_model(results: Results) -> str:
    def cell(run: Run, rivals: Iterable[Run]) -> str:
        if not run.solved:
            return run.judgement.verdict
        remark = ", worse optimum" if is_worse_optimum(run, rivals) else ""
        iterations = "" if run.iterations is None else f", {run.iterations} it"
        return f"{run.seconds:.2f} s, {run.megabytes:.0f} MB{iterations}{remark}"

    rows = []
    for runs in results:
        first = next(iter(runs.values()))
        cells = [cell(run, runs.values()) for run in runs.values()]
        rows.append([first.model, f"{first.variables:,}", f"{first.constraints:,}", *cells])
    return table(["Model", "Variables", "Constraints", *results[0]], rows)


def summary(results: Results, baseline: str) -> str:
    def mean(ratios: list[float]) -> str:
        return f"{geometric_mean(ratios):.2f}" if ratios else "-"

    rows = []
    for solver in results[0]:
        verdicts = Counter(runs[solver].judgement.verdict for runs in results)
        solved = verdicts.pop("solved", 0)
        pairs = [(runs[solver], runs[baseline]) for runs in results if runs[solver].solved and runs[baseline].solved]
        overheads = [run.overhead for run, _ in pairs if run.overhead is not None]
        rows.append(
            [
                solver,
                f"{solved} of {len(results)}",
                ", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items())) or "-",
                str(sum(is_worse_optimum(runs[solver], runs.values()) for runs in results)),
                str(len(pairs)),
                mean([peer.time_ratio(run) for run, peer in pairs]),
                mean([run.megabytes / peer.megabytes for run, peer in pairs]),
                f"{median(overheads):.0%}" if overheads else "-",
            ]
        )
    ratios = [f"Solved with {baseline}", f"Speed / {baseline}", f"Memory / {baseline}"]
    return table(["Solver", "Solved", "Other verdicts", "Worse optima", *ratios, "Above the limit"], rows)


def growth(results: Results) -> str:
    """Compares each size of one model with the first size."""
    rows = []
    for solver, first in results[0].items():
        for run in (runs[solver] for runs in results):
            row = [solver, f"{run.variables:,}", run.judgement.verdict, f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]
            steps = ["-"] * 4
            if run.solved and run.iterations:
                each = run.seconds / run.iterations
                steps[:2] = str(run.iterations), f"{each:.3f}"
                if first.solved and first.iterations:
                    time_growth = each * first.iterations / first.seconds
                    steps[2:] = f"{time_growth:.1f}", f"{run.megabytes / first.megabytes:.1f}"
            rows.append(row + steps)
    totals = ["Solver", "Variables", "Verdict", "Seconds", "Peak MB", "Iterations"]
    return table([*totals, "Seconds per iteration", "Its growth", "Memory growth"], rows)


def write_csv(results: Results, path: Path) -> None:
    rows = [asdict(run) for runs in results for run in runs.values()]
    for row in rows:
        row.update(row.pop("judgement"))
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
