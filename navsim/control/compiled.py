"""Compile inner loops, and spread them over threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar, cast

import numba

from navsim.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS_VARIABLE = "NAVSIM_THREADS"
# Below this many inner steps, waking a thread costs more than it saves.
_WORK_PER_THREAD = 100_000
# Set by workers that share the machine with others.
share_of_cores: ContextVar[int | None] = ContextVar("share_of_cores", default=None)


def compiled(function: Function) -> Function:
    """Compile on first call, and cache on disk where there is somewhere to write."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The threads for one piece of work: this worker's share, or as the user set it."""
    setting = os.environ.get(THREADS_VARIABLE)
    if not setting:
        return share_of_cores.get() or core_count()
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"{THREADS_VARIABLE} is {setting!r}. Set it to 1 or more, or unset it.")
    return int(setting)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # One per process, since a forked child inherits a pool but not its threads.
    return ThreadPoolExecutor(core_count(), thread_name_prefix=f"navsim-{process}")


def threads_for(work: int) -> int:
    """How many threads are worth waking for this many inner steps."""
    parts = work // _WORK_PER_THREAD
    return 1 if parts < 2 else min(parts, thread_count())


def map_in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], *, work: int
) -> list[Result]:
    """For a function that spends its time in compiled loops of `work` inner steps each."""
    threads = min(thread_count(), len(items)) if threads_for(work) > 1 else 1
    if threads <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(threads, initializer=share_of_cores.set, initargs=(1,)) as pool:
        return list(pool.map(function, items))


def in_parallel(kernel: Callable[..., None], count: int, *arguments: Any, work: int) -> None:
    """Run `kernel(first, last, *arguments)` over slices of `range(count)`.

    Each item writes only its own output, so no result depends on the number of threads. These
    are plain threads because numba's own pool can abort when forked or called from two threads.
    """
    parts = threads_for(work)
    if parts == 1:
        kernel(0, count, *arguments)
        return
    ends = [count * part // parts for part in range(parts + 1)]
    pool = _pool(os.getpid())
    others = [pool.submit(kernel, ends[i], ends[i + 1], *arguments) for i in range(1, parts)]
    kernel(0, ends[1], *arguments)
    for other in others:
        other.result()
