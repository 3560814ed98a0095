"""Clocks, and the rows that benchmarks report."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import psutil

Result = TypeVar("Result")
Row = tuple[str, ...]


class SkipError(Exception):
    """The benchmark cannot run here, and says why."""


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def network(name: str) -> Path:
    folder = os.environ.get("NAVSIM_NETWORKS")
    if not folder:
        raise SkipError("set NAVSIM_NETWORKS to the folder of public road networks")
    return Path(folder).resolve() / name


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def in_turns(*works: Callable[[], Any], repeats: int = 11) -> list[tuple[float, Any]]:
    """The mean warm seconds of each, and its result.

    They take turns, so that a machine whose speed drifts slows them alike.
    """
    results = [work() for work in works]
    times = [[timed(work)[0] for work in works] for _ in range(repeats)]
    return list(zip(np.mean(times, axis=0).tolist(), results, strict=True))


def fresh(*arguments: Any, cores: int | None = None, **variables: str) -> Usage:
    """Run Python in a new process: its whole time, and its peak memory with its children's."""

    def pin() -> None:
        if cores:
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    def watch(parent: psutil.Process) -> None:
        while parent.is_running():
            with suppress(psutil.Error):
                sizes.append(sum(p.memory_info().rss for p in [parent, *parent.children()]))
            time.sleep(0.5)

    sizes: list[int] = []
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=os.environ | variables, preexec_fn=pin, **pipes) as process:
        watcher = threading.Thread(target=watch, args=[psutil.Process(process.pid)])
        watcher.start()
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        took = time.perf_counter() - start
        watcher.join()
    if status:
        raise RuntimeError(f"{command} failed:\n{output}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(took, max([usage.ru_maxrss * unit, *sizes]) / 1e6, output)


def agree(holds: Any, what: str) -> None:
    if not holds:
        raise RuntimeError(f"The answers differ: {what}")


def seconds(value: float) -> str:
    size, unit = next((s for s in ((1, "s"), (1e-3, "ms")) if value >= s[0]), (1e-6, "µs"))
    return f"{value / size:.3g} {unit}"


def against(work: str, ours: float, peer: str, theirs: float, check: str) -> Row:
    ratio = theirs / ours
    speed = f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"
    return work, seconds(ours), f"{peer}: {seconds(theirs)}", speed, check
