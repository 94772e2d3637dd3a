"""Running tasks on local processes or a Dask cluster. A task and its answer are plain data."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from estimation.errors import EstimationError, ServiceError

Task = Callable[[Any], Any]
Outcomes = Iterator[tuple[str, Any]]  # each task's name, and its answer or its exception


def on_processes(work: Task, tasks: Mapping[str, Any], workers: int) -> Outcomes:
    interrupted = {}
    for name, outcome in _on_pool(work, tasks, workers):
        if isinstance(outcome, BrokenProcessPool):
            interrupted[name] = tasks[name]
        else:
            yield name, outcome
    # A process that dies takes the whole pool with it. Alone, each task can only harm itself.
    for name, task in interrupted.items():
        yield from _on_pool(work, {name: task}, 1)


def _on_pool(work: Task, tasks: Mapping[str, Any], workers: int) -> Outcomes:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        names = {pool.submit(work, task): name for name, task in tasks.items()}
        for future in as_completed(names):
            yield names[future], future.exception() or future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """A pool's workers would otherwise wait for ever on a parent that was killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_dask(work: Task, tasks: Mapping[str, Any], address: str) -> Outcomes:
    """Dask moves the tasks of a worker that dies. Workers need this package, but no shared disk."""
    try:
        import distributed
    except ImportError as error:
        remedy = "Install it: pip install distributed."
        raise EstimationError("--scheduler needs Dask", remedy) from error
    try:
        client = distributed.Client(address, timeout=20)
    except (OSError, ValueError, RuntimeError) as error:
        cause = f"no Dask scheduler answers at {address} ({error})"
        raise ServiceError(cause, "Check the address, and that the scheduler runs.") from error
    with client:
        names = {client.submit(work, task, pure=False): name for name, task in tasks.items()}
        for future in distributed.as_completed(names):
            try:
                outcome = future.result()
            except Exception as error:  # handed to the caller, which reports it for this task alone
                outcome = error
            yield names[future], outcome
