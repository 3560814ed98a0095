"""Where points run on this machine: in this process, or on several."""

import io
import sys
import traceback
from collections import deque
from collections.abc import Callable, Generator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from navsim.control.compiled import core_count, share_of_cores
from navsim.errors import NO_ROOM, InputError
from navsim.memory import out_of_memory
from navsim.plans.study import Study
from navsim.processes import Workers, fetch
from navsim.results.rows import PointResult
from navsim.studies.fleet.runs import run_fleet_point
from navsim.studies.trip.point import run_trip_point
from navsim.usercode import Fingerprint, is_users

Finished = Generator[tuple[int, PointResult], None, None]

_MOST_FAILED_STARTS = 3


def run_point(study: Study, number: int, threads: int | None = None) -> PointResult:
    """A failure is part of the result, so that it does not cost the other points."""
    token = share_of_cores.set(threads)
    try:
        run = run_fleet_point if study.experiment.fleet else run_trip_point
        return run(study, study.points[number])
    except InputError as error:
        return PointResult(error=str(error), bad_input=True)
    except MemoryError as error:
        return PointResult(error=out_of_memory(error), bad_input=True)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:  # no later point would do better
            cause = f"{error.strerror}, perhaps for compiled code, which NUMBA_CACHE_DIR can move"
            raise OSError(error.errno, cause) from None
        return PointResult(error=traceback.format_exc())
    finally:
        share_of_cores.reset(token)


def in_this_process(study: Study, numbers: Sequence[int]) -> Finished:
    """Run the points one after another."""
    for number in numbers:
        yield number, run_point(study, number)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """A function under `functools.cache` would go by its name, which a worker may not know."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type(unpack)) and is_users(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def pack(study: Study) -> bytes:
    """By cloudpickle, which also carries functions from a script or a notebook."""
    # A user's own modules go with it, since a cluster's workers do not have those files.
    names = Fingerprint(study.sources.named).modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names - {"__main__"} if name in sys.modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        _Packer(stream := io.BytesIO()).dump(study)
    except Exception as error:
        raise InputError(
            f"The study cannot be sent to workers: {error}. Take that object out of the graph or "
            "the experiment, or run without workers."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


@lru_cache(maxsize=1)
def unpack(payload: bytes) -> Study:
    """Undo `pack`, once for all of a worker's points."""
    try:
        study: Study = cloudpickle.loads(payload)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker cannot load the study: {error}. Install that where the workers run."
        ) from None
    return study


def on_processes(
    study: Study, numbers: Sequence[int], count: int, place: Path | None = None
) -> Finished:
    """A point whose worker dies runs again at the end, alone, in case memory was short."""
    with Workers(place) as workers:
        parcel = workers.share(pack(study))
        lost = yield from _share_out(workers, parcel, numbers, min(count, len(numbers)))
        workers.stop()
        for number in (yield from _share_out(workers, parcel, lost, min(1, len(lost)))):
            error = "Its worker died twice. It may have run out of memory."
            yield number, PointResult(error=error, bad_input=True)


def _share_out(
    workers: Workers, parcel: Path, numbers: Sequence[int], count: int
) -> Generator[tuple[int, PointResult], None, list[int]]:
    """Returns the points whose workers died."""
    waiting, lost, threads = deque(numbers), [], max(core_count() // max(count, 1), 1)
    busy: dict[int, int | None] = dict.fromkeys(range(count))  # a point, or None while loading
    failed_starts = [0] * count
    for worker in busy:
        workers.call(worker, _load, parcel)
    while busy:
        answer = workers.answer()
        worker, number = answer.worker, busy.pop(answer.worker)
        if answer.died and number is not None:
            lost.append(number)
        failed_starts[worker] = failed_starts[worker] + 1 if answer.died and number is None else 0
        if failed_starts[worker] == _MOST_FAILED_STARTS:
            raise InputError(
                "A worker process keeps dying before its first point, perhaps for lack of memory. "
                "Use fewer workers. The same command goes on from the finished points."
            )
        if waiting and answer.died:
            busy[worker] = None
            workers.call(worker, _load, parcel)
        elif waiting:
            busy[worker] = waiting.popleft()
            workers.call(worker, _run, parcel, busy[worker], threads)
        if not answer.died:
            result = answer.value()
            if number is not None:
                yield number, result
    return lost


@lru_cache(maxsize=1)
def _study_in(parcel: Path) -> Study:
    return unpack(fetch(parcel))


def _load(parcel: Path) -> None:
    _study_in(parcel)


def _run(parcel: Path, number: int, threads: int) -> PointResult:
    return run_point(_study_in(parcel), number, threads)
