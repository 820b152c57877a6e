"""`precision`, `round` and `trunc`, which only AMPL writes, against the AMPL Solver Library."""

import random
import subprocess
from pathlib import Path

import pytest

import asl


def write_equations(expressions):
    """Row i says that variable i equals expression i."""
    size = len(expressions)
    lines = ["g3 1 1 0", f"{size} {size} 0 0 {size}", f"{size} 0", "0 0", "0 0 0", "0 0 0 1", "0 0 0 0 0"]
    lines += [f"{size} 0", "0 0", "0 0 0 0 0"]
    lines += [f"C{row}\n{expression}" for row, expression in enumerate(expressions)]
    lines += ["r", *["4 0"] * size, "b", *["3"] * size, f"k{size - 1}", *map(str, range(1, size))]
    lines += [f"J{row} 1\n{row} -1" for row in range(size)]
    Path("model.nl").write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("opcode", [56, 57, 58], ids=["precision", "round", "trunc"])
def test_digits_are_counted_as_ampl_counts_them(lqp, folder, compile_with_asl, opcode):
    generator = random.Random(opcode)
    # Short decimals, many of them ending in 5, are where binary arithmetic goes wrong.
    numbers = [generator.randint(-400, 400) * generator.choice([1, 5]) for _ in range(1500)]
    cases = [(f"{number}e-{generator.randint(0, 4)}", generator.randint(-3, 4)) for number in numbers]
    # The library errs on a number below the unit to which it rounds: it gives 100 for trunc(-29, -2).
    cases = [(number, digits) for number, digits in cases if digits >= 0 or abs(float(number)) >= 10**-digits]
    write_equations([f"o{opcode}\nn{number}\nn{digits}" for number, digits in cases])
    oracle = compile_with_asl(Path(asl.__file__).parent / "print_rows.c")
    expected = subprocess.check_output([oracle, "model"], text=True).split()
    subprocess.run([lqp, "model", "-AMPL", "print_level=0"], check=True)
    found = Path("model.sol").read_text().split("objno")[0].split()[-len(cases) :]
    for case, ours, theirs in zip(cases, found, expected, strict=True):
        assert float(ours) == float(theirs), case
