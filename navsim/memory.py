"""Memory: refuse work that cannot fit before it starts, and spare large work the collector."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from navsim.errors import InputError

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def cgroup_limits(process: Path = Path("/proc/self")) -> Iterator[int]:
    """Of the process's control group and each above it: Slurm limits the job, not its task."""
    try:
        groups, mounts = ((process / f).read_text().splitlines() for f in ("cgroup", "mountinfo"))
    except (OSError, ValueError):
        return
    own = {}
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for mount, _, system in (line.partition(" - ") for line in mounts):
        if (kind := system.partition(" ")[0]) in own:
            root, place = mount.split()[3:5]
            # A container may see only its own group, mounted as the top.
            inside = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            for group in (inside, *inside.parents):
                with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                    yield int(Path(place, group, _LIMIT_FILES[kind]).read_text())


@cache
def _fixed_limits() -> list[tuple[int, str]]:
    machine = (int(psutil.virtual_memory().total), "that this machine has")
    return [machine, *((size, "that this job or container may use") for size in cgroup_limits())]


def _limit() -> tuple[int, str]:
    """The tightest limit in bytes, and words for whose it is."""
    limits = list(_fixed_limits())
    if sys.platform == "linux":  # elsewhere, ulimit does not bind
        import resource

        for kind, used, flag in (
            (resource.RLIMIT_AS, "vms", "v"),
            (resource.RLIMIT_DATA, "data", "d"),
        ):
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left = max(size - getattr(psutil.Process().memory_info(), used), 0)
                limits.append((left, f"that `ulimit -{flag}` leaves"))
    return min(limits)


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{1 if size >= 1e9 else 2}f} GB"


def memory_in_use() -> int:
    """Bytes that this process holds."""
    return int(psutil.Process().memory_info().rss)


def require_memory(size: float, what: str, mend: str) -> None:
    """Raise unless `size` bytes fit, with room to spare for working copies."""
    limit, whose = _limit()
    if size > 0.6 * limit:
        raise InputError(
            f"{what} needs about {_gigabytes(size)} of memory, too much for the "
            f"{_gigabytes(limit)} {whose}. {mend}"
        )


def out_of_memory(error: MemoryError) -> str:
    """The message for memory that ran out although no check foresaw it."""
    cause = f" ({error})" if str(error) else ""
    return f"Out of memory{cause}. Make the experiment smaller, or allow it more memory."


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
