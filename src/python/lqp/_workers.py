"""`workers=`: a number of processes, or a map."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ._types import Map


@contextmanager
def mapper(workers: int | Map | None) -> Iterator[Map | None]:
    """`None` if the work stays on this thread."""
    if workers is None or workers == 1:
        yield None
    elif callable(workers):
        yield workers
    elif isinstance(workers, int) and (workers > 1 or workers == -1):
        with multiprocessing.Pool(workers if workers > 0 else None) as pool:
            yield pool.map
    else:
        raise ValueError(f"workers must be a map, a number of processes, or -1 for one on each core, not {workers!r}")


def results(workers: Map | None, task: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    # The map of a Dask client gives futures.
    found = [own.result() if hasattr(own, "result") else own for own in (workers or map)(task, items)]
    if len(found) != len(items):
        raise ValueError(f"workers returned {len(found)} results for {len(items)} tasks")
    return found
