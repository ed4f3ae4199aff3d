"""The cores and memory that this process may use, and how its threads share them."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import joblib
import psutil
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

PROCESS_BYTES = 250_000_000
"""An idle worker with its libraries loaded."""

_budget: ContextVar[int | None] = ContextVar("threads", default=None)


def _setting(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() and int(value) > 0 else None


@functools.cache
def _machine_cores() -> int:
    return int(joblib.cpu_count())  # honours CPU affinity and container quotas


def cores() -> int:
    """Cores allotted by the machine, the container and Slurm."""
    return min(_machine_cores(), _setting("SLURM_CPUS_PER_TASK") or _machine_cores())


def memory() -> int:
    """Bytes that a run may take: what is free, within the container's and Slurm's limits."""
    limits = [psutil.virtual_memory().available]
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    if megabytes := _setting("SLURM_MEM_PER_NODE"):
        limits.append(megabytes << 20)
    elif megabytes := _setting("SLURM_MEM_PER_CPU"):
        limits.append(megabytes * (_setting("SLURM_CPUS_PER_TASK") or 1) << 20)
    return int(min(limits))


def threads() -> int:
    """Threads that a computation started here may use."""
    return _budget.get() or min(cores(), _setting("OMP_NUM_THREADS") or cores())


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be seen

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Hold BLAS and emsim's own kernels to `count` threads."""
    token = _budget.set(count)
    try:
        with _blas().limit(limits=count):
            yield
    finally:
        _budget.reset(token)


def thread_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over the thread budget. BLAS is held to one thread inside, so none are oversubscribed."""
    count = min(threads(), len(items))
    with limit_threads(1):
        if count <= 1:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(count)
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)
