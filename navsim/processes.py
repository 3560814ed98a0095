"""Pools of processes that never outlive their work."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

# Spawned, since forking a process that has threads can deadlock.
_CONTEXT = multiprocessing.get_context("spawn")


@contextmanager
def process_pool(size: int) -> Iterator[ProcessPoolExecutor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(size, _CONTEXT, _start)
    try:
        yield pool
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        pool.shutdown(cancel_futures=True)


def processes_can_start() -> bool:
    probe = _CONTEXT.Process(target=os.getpid)
    probe.start()
    probe.join()
    return probe.exitcode == 0


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
