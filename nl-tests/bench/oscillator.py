"""The model of the scaling run, written straight to .nl because Pyomo is slow at a million variables.

It brings a Van der Pol oscillator to rest with a bounded force, by implicit Euler steps of length h:

    minimise    h Σ (p[k]² + v[k]² + u[k]²)
    subject to  p[k] - p[k-1] = h v[k]
                v[k] - v[k-1] = h ((1 - p[k]²) v[k] - p[k] + u[k])
                v[k] >= -0.6, |u[k]| <= 0.75, p[-1] = 1, v[-1] = 0
"""

from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

HORIZON = 10
LEAST_VELOCITY = -0.6
GREATEST_FORCE = 0.75


def write(path: Path, variables: int) -> None:
    with path.open("w") as file:
        file.writelines(segments(steps=max(3, -(-variables // 3))))


def segments(steps: int) -> Iterator[str]:
    """The columns are every p, every v, every u. The rows are the velocity equations, then the position equations."""
    h, columns, rows, times = HORIZON / steps, 3 * steps, 2 * steps, range(steps)
    v, u = steps, 2 * steps
    yield f"g3 1 1 0\n{columns} {rows} 1 0 {rows}\n{steps} 1\n0 0\n{u} {columns} {u}\n0 0 0 1\n0 0 0 0 0\n"
    yield f"{7 * steps - 2} {columns}\n0 0\n0 0 0 0 0\n"

    yield from (f"C{k}\no2\nn{h}\no2\no5\nv{k}\nn2\nv{v + k}\n" for k in times)
    yield from (f"C{steps + k}\nn0\n" for k in times)
    yield f"O0 0\no2\nn{h}\no54\n{columns}\n"
    yield from (f"o5\nv{column}\nn2\n" for column in range(columns))

    yield "r\n" + "4 0\n" * steps + "4 1\n" + "4 0\n" * (steps - 1)
    yield "b\n" + "3\n" * steps + f"2 {LEAST_VELOCITY}\n" * steps + f"0 {-GREATEST_FORCE} {GREATEST_FORCE}\n" * steps

    # A state is in both equations of its own step, and in one of the next.
    lengths = ([3] * (steps - 1) + [2]) * 2 + [1] * (steps - 1)
    yield f"k{columns - 1}\n"
    yield from (f"{total}\n" for total in accumulate(lengths))
    for k in times:
        count, previous = (4, f"{v + k - 1} -1\n") if k else (3, "")
        yield f"J{k} {count}\n{k} {h}\n{previous}{v + k} {1 - h}\n{u + k} {-h}\n"
    for k in times:
        count, previous = (3, f"{k - 1} -1\n") if k else (2, "")
        yield f"J{steps + k} {count}\n{previous}{k} 1\n{v + k} {-h}\n"
    yield f"G0 {columns}\n"
    yield from (f"{column} 0\n" for column in range(columns))
