"""Running a task on every tile with dask: in local threads, or on a cluster."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from landcarbon.geo.grid import Window
from landcarbon.spelling import keeping_spelling

J = TypeVar("J")
R = TypeVar("R")
MOST_DEFAULT_WORKERS = 16


class Executor(Protocol):
    def __call__(
        self,
        task: Callable[[J, Window], R],
        job: J,
        windows: Sequence[Window],
        collect: Callable[[Window, R], None],
    ) -> None:
        """Hand each window's result to `collect`, one at a time and in any order."""


@contextmanager
def executor(
    workers: int | None, scheduler: str | None, inputs: Sequence[str]
) -> Iterator[Executor]:
    """`inputs` are the files that tasks will read."""
    if scheduler is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with threadpool_limits(1):
            yield partial(_in_threads, workers or min(cores or 1, MOST_DEFAULT_WORKERS))
        return
    from landcarbon.tiling.cluster import connect

    with connect(scheduler, inputs) as cluster:
        yield cluster.run_tiles


def _in_threads(
    workers: int, task: Callable, job: Any, windows: Sequence[Window], collect: Callable
) -> None:
    from dask import threaded

    lock = threading.Lock()

    def step(window: Window) -> None:
        result = task(job, window)
        with lock:  # collected at once, so that finished tiles never pile up
            collect(window, result)

    spelt_step = keeping_spelling(step)
    digits = len(str(len(windows)))
    # Dask starts ready tasks in falling order of key.
    graph = {
        f"tile-{len(windows) - k:0{digits}}": (partial(spelt_step, w),)
        for k, w in enumerate(windows)
    }
    # Leaving the block waits for running tiles, so that none writes after a failure.
    with ThreadPoolExecutor(workers) as pool:
        threaded.get(graph, list(graph), pool=pool)
