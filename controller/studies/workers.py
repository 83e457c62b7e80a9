"""Where a study's solves run, and how far they have come."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from typing import TypeVar

from userinput import InputError

CONNECT_TIMEOUT_S = 10
_Result = TypeVar("_Result")


class NoSolution(Exception):
    """The solver found nothing in the time that it was given."""


@dataclass(frozen=True)
class Effort:
    """For each solve."""

    time_limit_s: float = 60
    gap: float = 1e-4


@contextmanager
def workers(jobs: int | None = None, dask_address: str | None = None) -> Iterator[Executor]:
    """A Dask cluster, or local processes: by default one for each core. One job needs none."""
    if dask_address:
        with _cluster(dask_address) as executor:
            yield executor
        return
    # A fork would copy the locks of threads that it leaves behind.
    pool = (
        ThreadPoolExecutor(1)
        if jobs == 1
        else ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_with_parent)
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def gather(executor: Executor, calls: Sequence[Callable[[], _Result]], label: str) -> list[_Result]:
    """Each call's result, in order. The first failure cancels what has not begun."""
    futures = [executor.submit(call) for call in calls]
    try:
        _show(label, 0, len(futures))
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()
            _show(label, done, len(futures))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def _show(label: str, done: int, total: int) -> None:
    """A terminal gets one line that counts up; a log gets a line for each quarter."""
    if not total:
        return
    if sys.stderr.isatty():
        print(f"\r{label}: {done}/{total}", end="\n" * (done == total), file=sys.stderr, flush=True)
    elif 4 * done // total > 4 * (done - 1) // total:
        print(f"{label}: {done}/{total}", file=sys.stderr, flush=True)


def _end_with_parent() -> None:
    """Ctrl-C ends a worker at once and in silence, and so does the death of the program."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = import_module("distributed")  # an optional extra, and largely untyped
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--dask {address}: no scheduler answers there. Start one with `dask scheduler`, "
            "and give the address that it prints, as tcp://HOST:8786"
        ) from error
    with client:
        ours, theirs = version("gridwarden"), client.run(version, "gridwarden", on_error="return")
        if others := [worker for worker, found in theirs.items() if found != ours]:
            raise InputError(f"--dask {address}: {others[0]} lacks gridwarden {ours}. Install it")
        if not theirs:
            print("The cluster has no workers yet; waiting for one.", file=sys.stderr)
        yield client.get_executor(pure=False)
