"""The Dask cluster on which an example runs: the user's, or a local one."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from distributed import Client, LocalCluster


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--scheduler", help="the address of a running cluster (default: start one on this machine)")
    parser.add_argument("--workers", type=int, default=2, help="the size of the cluster that is started")
    return parser


@contextmanager
def connect(given: argparse.Namespace) -> Iterator[Client]:
    with ExitStack() as stack:
        cluster = given.scheduler or stack.enter_context(
            LocalCluster(n_workers=given.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        )
        yield stack.enter_context(Client(cluster))
