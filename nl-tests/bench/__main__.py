"""Runs solvers side by side, verifies their answers and prints the results as Markdown."""

import argparse
import os
import platform
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import asl
from bench import controllers, convex, models, oscillator, performance_profile, sensitivity, solvers, tables, traced
from bench.runner import Runner

SOLVER_HELP = "lqp, ipopt, ipopt-tuned, pounce or an executable, with any options inside the quotes: 'lqp threads=1'"


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(prog="nl-tests/bench/run", description=__doc__)
    commands = main.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, entrants: list[str], time_limit: int) -> argparse.ArgumentParser:
        new = commands.add_parser(
            name, help=purpose, description=purpose, formatter_class=argparse.ArgumentDefaultsHelpFormatter
        )
        new.add_argument("solvers", nargs="*", default=entrants, help=SOLVER_HELP)
        new.add_argument("--time-limit", type=int, default=time_limit, help="whole seconds for one run")
        new.add_argument("--csv", type=Path, help="write every run to this file")
        return new

    compare = command("compare", "time and memory on a set of models", ["lqp threads=1", "ipopt", "ipopt-tuned"], 60)
    compare.add_argument("--folder", type=Path, help="take the .nl files of this folder, not the generated models")
    compare.add_argument("--size", type=float, default=1, help="a factor on the variables of each generated model")
    compare.add_argument("--only", default="", help="keep the models whose name matches this regular expression")
    compare.add_argument("--baseline", help="the solver that ratios refer to; if none, ipopt or else the last one")
    compare.add_argument("--profile", type=Path, help="draw a performance profile in this SVG file")
    scaling = command("scaling", "how time per iteration and memory grow with a control model", ["lqp"], 600)
    scaling.add_argument("--variables", type=int, nargs="+", default=[100_000, 1_000_000], help="the sizes")
    purpose = "what a small model costs to solve again with other bounds"
    resolve = commands.add_parser("resolve", help=purpose, description=purpose)
    resolve.add_argument("--size", type=float, default=0.005, help="a factor on the variables of each generated model")
    resolve.add_argument("--only", default="", help="keep the models whose name matches this regular expression")
    resolve.set_defaults(folder=None)
    purpose = "what the derivatives by 10 parameters add to the time of a solve"
    derive = commands.add_parser("sensitivity", help=purpose, description=purpose)
    derive.add_argument("--variables", type=int, default=100_000, help="the size of the model")
    derive.add_argument("--repeats", type=int, default=7, help="how many pairs of runs the medians are taken over")
    purpose = "a linear, a quadratic and a cone program beside HiGHS and Clarabel"
    special = commands.add_parser("convex", help=purpose, description=purpose)
    special.add_argument("--size", type=float, default=1, help="a factor on the variables of each model")
    special.add_argument("--repeats", type=int, default=3, help="how many runs the least time is taken over")
    purpose = "warm steps of three controllers from CasADi, and a traced NumPy model beside its .nl file"
    package = commands.add_parser("python", help=purpose, description=purpose)
    package.add_argument("--variables", type=int, default=100_000, help="the size of the traced model")
    package.add_argument("--repeats", type=int, default=5, help="how many runs its least time is taken over")
    return main


def chosen_models(arguments: argparse.Namespace, scratch: Path) -> Iterator[Path]:
    if arguments.command == "scaling":
        for variables in arguments.variables:
            path = scratch / f"oscillator-{variables}.nl"
            oscillator.write(path, variables)
            yield path
    elif arguments.folder:
        yield from (path for path in sorted(arguments.folder.glob("*.nl")) if re.search(arguments.only, path.stem))
    else:
        names = (name for name in models.CATALOGUE if re.search(arguments.only, name))
        yield from (models.write(name, arguments.size, scratch) for name in names)


def conditions(entrants: Iterable[solvers.Solver]) -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gibibytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    machine = f"{processor[1] if processor else platform.machine()}, {len(os.sched_getaffinity(0))} cores"
    versions = ", ".join(dict.fromkeys(solver.version() for solver in entrants))
    return f"{machine}, {gibibytes:.0f} GiB. {versions}."


def solve_again(arguments: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        command = ["cargo", "run", "--release", "--locked", "--example", "resolve", "--"]
        subprocess.run([*command, *chosen_models(arguments, Path(name))], cwd=solvers.ROOT, check=True)


def main() -> None:
    arguments = parser().parse_args()
    if arguments.command == "resolve":
        return solve_again(arguments)
    if arguments.command == "sensitivity":
        return sensitivity.compare(arguments.variables, arguments.repeats)
    if arguments.command == "convex":
        return convex.compare(arguments.size, arguments.repeats)
    if arguments.command == "python":
        print(controllers.table(controllers.PLANTS), traced.table(arguments.variables, arguments.repeats), sep="\n\n")
        return
    names = list(dict.fromkeys(arguments.solvers))
    baseline = getattr(arguments, "baseline", None) or ("ipopt" if "ipopt" in names else names[-1])
    if baseline not in names:
        raise SystemExit(f"error: the baseline {baseline} is not among the solvers")
    if not asl.installed():
        raise SystemExit(f"error: the benchmark needs {asl.PACKAGE}")

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        entrants = [solvers.find(description, scratch) for description in names]
        runner = Runner(scratch, arguments.time_limit)
        results = [
            {solver.name: runner.run(solver, model) for solver in entrants}
            for model in chosen_models(arguments, scratch)
        ]
        if not results:
            raise SystemExit("error: no model was found")
        print(conditions(entrants), end="\n\n")

    if arguments.command == "scaling":
        print(tables.growth(results))
    else:
        print(tables.by_model(results), tables.summary(results, baseline), sep="\n\n")
        if arguments.profile:
            arguments.profile.write_text(performance_profile.draw(results))
    if arguments.csv:
        tables.write_csv(results, arguments.csv)


if __name__ == "__main__":
    main()
