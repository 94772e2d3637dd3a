"""Running kernels, which release the GIL, on several cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from estimation.kernels.lanes import WIDTH

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> list[Result]:
    """`map` on threads. `function` may itself call `in_batches`."""
    threads = threads or available_cores()
    if threads == 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_batches(
    work: Callable[[slice], None], count: int, largest: int, threads: int | None
) -> None:
    """Call `work` on slices of range(count) that fill whole vectors and keep each thread busy."""
    threads = threads or available_cores()
    size = min(largest, max(1, -(-count // (threads * WIDTH))) * WIDTH)
    batches = [slice(first, first + size) for first in range(0, count, size)]
    if threads == 1 or len(batches) <= 1:
        for batch in batches:
            work(batch)
    else:
        list(_pool(threads, os.getpid()).map(work, batches))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept between calls, since batches are short; a forked process needs its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="estimation")
