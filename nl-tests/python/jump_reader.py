"""Reads a .sol file under the rules that JuMP's reader imposes, which are the strictest of any client's."""

from dataclasses import dataclass
from pathlib import Path


@dataclass
class Solution:
    message: str
    code: int
    primals: list[float]
    duals: list[float]
    suffixes: dict[str, dict[int, float]]


def read_solution(path: Path) -> Solution:
    lines = iter(path.read_text().splitlines())
    message = []
    while not (line := next(lines)).startswith("Options"):
        message.append(line)
    options = [int(next(lines)) for _ in range(int(next(lines)))]
    assert 3 <= len(options) <= 9
    rows, dual_count, columns, primal_count = (int(next(lines)) for _ in range(4))
    assert dual_count in (0, rows) and primal_count in (0, columns)
    duals = [float(next(lines)) for _ in range(dual_count)]
    primals = [float(next(lines)) for _ in range(primal_count)]
    # JuMP splits at single spaces, so any padding would shift the fields.
    keyword, objective, code = next(lines).split(" ")
    assert (keyword, objective) == ("objno", "0")
    suffixes = {}
    for line in lines:
        keyword, _kind, count, _name_length, table_length, _table_lines = line.split(" ")
        assert (keyword, table_length) == ("suffix", "0")
        name = next(lines)
        entries = [next(lines).split(" ") for _ in range(int(count))]
        suffixes[name] = {int(index): float(value) for index, value in entries}
    return Solution("\n".join(message).strip(), int(code), primals, duals, suffixes)
