"""Memory: refuse work that cannot fit before it starts, and spare large work the collector."""

import contextlib
import gc
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

from navsim.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def _total_bytes() -> int:
    limits = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def memory_in_use() -> int:
    """Bytes that this process holds."""
    return int(psutil.Process().memory_info().rss)


def require_memory(size: float, what: str, mend: str) -> None:
    """Raise unless `size` bytes fit, with room to spare for working copies."""
    if size > 0.6 * _total_bytes():
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, too much for this machine's "
            f"{_total_bytes() / 1e9:,.1f} GB. {mend}"
        )


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """A large graph or fleet is millions of live objects, which it would scan over and over."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
