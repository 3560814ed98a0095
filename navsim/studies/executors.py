"""Where points run: in this process, on local processes, or on a Dask cluster."""

import os
import pickle
import traceback
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from functools import lru_cache

from navsim.control.compiled import core_count, share_of_cores
from navsim.errors import InputError, NavsimWarning, require
from navsim.processes import process_pool, processes_can_start
from navsim.studies.fleet_point import run_fleet_point
from navsim.studies.rows import PointResult
from navsim.studies.study import Study
from navsim.studies.trip_point import run_trip_point
from navsim.studies.versions import versions

Finished = Generator[tuple[int, PointResult], None, None]

_CONNECT_SECONDS = 15
_study_in_worker: Study


def run_point(study: Study, number: int, threads: int | None = None) -> PointResult:
    """A failure is part of the result, so that it does not cost the other points."""
    token = share_of_cores.set(threads)
    try:
        run = run_fleet_point if study.experiment.fleet else run_trip_point
        return run(study, study.points[number])
    except InputError as error:
        return PointResult(error=str(error), bad_input=True)
    except Exception:
        return PointResult(error=traceback.format_exc())
    finally:
        share_of_cores.reset(token)


def in_this_process(study: Study, numbers: Sequence[int]) -> Finished:
    for number in numbers:
        yield number, run_point(study, number)


def on_processes(study: Study, numbers: Sequence[int], workers: int) -> Finished:
    """If a worker dies, the points in hand are tried again one at a time, to find the culprit."""
    waiting = deque(numbers)
    while waiting:
        suspects = yield from _until_a_worker_dies(study, waiting, min(workers, len(waiting)))
        for number in suspects:
            if (yield from _until_a_worker_dies(study, deque([number]), 1)):
                yield (
                    number,
                    PointResult(error="Its worker died twice. It may have run out of memory."),
                )


def _until_a_worker_dies(
    study: Study, waiting: deque[int], workers: int
) -> Generator[tuple[int, PointResult], None, list[int]]:
    threads = max(core_count() // workers, 1)
    # The study goes with each worker's first points: as an argument of the start-up it would make
    # the workers start one after another.
    payload = pickle.dumps(study)
    ready: set[int] = set()
    running: dict[Future[tuple[int, PointResult]], int] = {}
    try:
        with process_pool(workers) as pool:
            while waiting or running:
                while waiting and len(running) <= workers:
                    parcel = payload if len(ready) < workers else None
                    running[pool.submit(_run_in_worker, parcel, waiting[0], threads)] = waiting[0]
                    waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    worker, result = future.result()
                    ready.add(worker)
                    yield running.pop(future), result
    except BrokenProcessPool:
        if not ready and workers == 1 and not processes_can_start():
            raise InputError(
                "Worker processes cannot start. In a script, call navsim.run under "
                '`if __name__ == "__main__":`.'
            ) from None
    return sorted(running.values())


def _run_in_worker(payload: bytes | None, number: int, threads: int) -> tuple[int, PointResult]:
    global _study_in_worker
    if payload is not None:
        _study_in_worker = _unpack(payload)
    return os.getpid(), run_point(_study_in_worker, number, threads)


@lru_cache(maxsize=1)
def _unpack(payload: bytes) -> Study:
    study: Study = pickle.loads(payload)  # made by the parent, never read from a file
    return study


def on_cluster(study: Study, numbers: Sequence[int], address: str) -> Finished:
    distributed = require("distributed", extra="dask", purpose="Running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start `dask scheduler`, and give "
            "the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn("The Dask cluster has no workers yet. Waiting for one.", NavsimWarning, 2)
        # A task rather than scattered data, so that a lost worker's copy can be made again.
        shared = client.submit(bytes, pickle.dumps(study), pure=False)
        expected = versions()
        futures = {
            client.submit(_run_on_cluster, shared, n, expected, pure=False): n for n in numbers
        }
        for future in distributed.as_completed(list(futures), loop=client.loop):
            number = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:
                result = PointResult(error=f"The cluster could not run it: {error!r}")
            future.release()
            yield number, result


def _run_on_cluster(payload: bytes, number: int, expected: dict[str, str]) -> PointResult:
    if differing := [f"{name} {v}" for name, v in versions().items() if v != expected.get(name)]:
        return PointResult(
            error=f"A worker has {', '.join(differing)}, unlike this machine, and its numbers "
            "could differ. Install the same versions on both."
        )
    # Dask runs a task on each core, so each keeps to one thread.
    return run_point(_unpack(payload), number, threads=1)
