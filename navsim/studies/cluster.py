"""Points on a Dask cluster, which is watched so that its troubles end in one clear message."""

import asyncio
import contextlib
import itertools
import logging
import pydoc
import queue
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from navsim.errors import InputError, NavsimWarning, require
from navsim.plans.study import Study
from navsim.plans.versions import code_hash, versions
from navsim.results.rows import PointResult
from navsim.studies.executors import Finished, pack, run_point, unpack

_CONNECT_SECONDS = 5
_LOOK_SECONDS = 0.5
_SILENT_SECONDS = 10  # a scheduler that says nothing for this long is lost
_IMPORT_SECONDS = 120  # a first import from a shared disk can be slow
_NO_WORKER_SECONDS = 20
# More at once would keep the scheduler too busy to answer.
_TASKS_AHEAD = 1000
_GOES_ON = "the same command goes on from the points that a result folder holds"
_OTHER_CODE = "has another commit of navsim than this machine."
_SAME = "Install the same navsim and libraries there as here, and start it again."


def on_cluster(study: Study, numbers: Sequence[int], scheduler: Any) -> Finished:
    """scheduler: an address, or a `Client`, which is left open."""

    # Local, so that it travels by value. A worker that joins without navsim then reports an error;
    # one that cannot unpickle its task just drops out.
    def run(payload: bytes, number: int, expected: dict[str, str]) -> object:
        from navsim.studies.cluster import _run

        return _run(payload, number, expected)

    with _connected(scheduler) as client:
        watch = _Watch(client)
        waiting, running = iter(numbers), dict[Any, int]()
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with watch.asking():
            # A task rather than scattered data, so that a lost worker's copy can be made again.
            shared = client.submit(bytes, pack(study), pure=False)
        try:
            while True:
                with watch.asking():
                    room = max(_TASKS_AHEAD, 2 * watch.threads) - len(running)
                    for number in itertools.islice(waiting, max(room, 0)):
                        future = client.submit(run, shared, number, _software(), pure=False)
                        running[future] = number
                        future.add_done_callback(ended.put)
                if not running:
                    return
                future = watch.wait_for(ended)
                yield running.pop(future), watch.result(future)
                future.release()
        finally:
            for future in (shared, *running):
                future.release()


@contextlib.contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    distributed = require("distributed", extra="dask", purpose="Running on a Dask cluster")
    if isinstance(scheduler, distributed.Client):
        if scheduler.asynchronous or scheduler.status != "running":
            state = "asynchronous" if scheduler.asynchronous else "not connected"
            raise InputError(f"The Dask client is {state}. Give an ordinary one that is open.")
        yield scheduler
        return
    if not isinstance(scheduler, str) and not hasattr(scheduler, "scheduler_address"):
        raise InputError(f"scheduler is {scheduler!r}. Give an address, or a Dask Client.")
    with _dask_quiet():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Start `dask scheduler`, "
                "and give the address that it prints."
            ) from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=1)


@contextlib.contextmanager
def _dask_quiet() -> Iterator[None]:
    """Dask logs a traceback for each thing that a lost connection breaks."""
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    with contextlib.ExitStack() as undo:
        for log in logs:
            undo.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        yield


class _Watch:
    """Raises if the scheduler goes, no worker is left, or either has the wrong software."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._checked: set[str] = set()
        self._next_look = 0.0
        self._idle_since: float | None = None
        self._warned = False
        self.threads = 0
        with self.asking():
            found = self._on_scheduler(pydoc.locate, "navsim.__version__")
        _require_navsim(f"The Dask scheduler at {self._address}", found)
        try:
            code = self._on_scheduler(code_hash)
        except Exception:  # a navsim too old to say
            code = None
        self.look()  # in case that was for a lost scheduler
        if code != code_hash():
            raise InputError(f"The Dask scheduler at {self._address} {_OTHER_CODE} {_SAME}")

    def _ask(self, request: Callable[..., Any], seconds: float, **options: Any) -> Any:
        return self._client.sync(request, callback_timeout=seconds, **options)

    def _on_scheduler(self, function: Callable[..., Any], *arguments: Any) -> Any:
        async def request() -> Any:
            return await self._client.run_on_scheduler(function, *arguments)

        return self._ask(request, _IMPORT_SECONDS)

    def _on_workers(self, workers: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
        """By worker, the answer or the error. A worker that has gone meanwhile is left out."""

        async def request() -> Any:
            return await self._client.run(function, *arguments, workers=workers, on_error="return")

        answers = self._ask(request, _IMPORT_SECONDS)
        return {name: a for name, a in answers.items() if not isinstance(a, OSError)}

    @contextlib.contextmanager
    def asking(self) -> Iterator[None]:
        """Dask raises errors of many kinds once its scheduler has gone."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise self._lost() from None

    def _lost(self) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._address} was lost. Once it is back, {_GOES_ON}."
        )

    def look(self) -> None:
        if self._client.status != "running":
            raise self._lost()
        with self.asking():
            workers = self._ask(self._client.scheduler.ncores, _SILENT_SECONDS)
            if new := [name for name in workers if name not in self._checked]:
                self._check(new)
        self.threads = sum(workers.values())
        self._next_look = time.monotonic() + _LOOK_SECONDS
        if workers:
            self._idle_since = None
        else:
            self._wait_for_workers()

    def _check(self, workers: list[str]) -> None:
        for name, found in self._on_workers(workers, pydoc.locate, "navsim.__version__").items():
            _require_navsim(f"The Dask worker at {name}", found)
        for name, found in self._on_workers(workers, _software).items():
            _require_same(f"The Dask worker at {name}", found, _software())
        self._checked.update(workers)

    def _wait_for_workers(self) -> None:
        self._idle_since = self._idle_since or time.monotonic()
        idle = time.monotonic() - self._idle_since
        # A cluster object knows of workers that it has asked for, as from a batch queue.
        coming = bool(getattr(self._client.cluster, "plan", None))
        if idle > _NO_WORKER_SECONDS and not coming:
            raise InputError(
                f"The Dask cluster has had no workers for {_NO_WORKER_SECONDS} s. Start one with "
                f"`dask worker {self._address}`, and {_GOES_ON}."
            )
        if idle > 4 * _LOOK_SECONDS and not self._warned:
            wait = (
                "for those that it has asked for" if coming else f"{_NO_WORKER_SECONDS} s for one"
            )
            warnings.warn(f"The Dask cluster has no workers. Waiting {wait}.", NavsimWarning, 2)
            self._warned = True

    def wait_for(self, ended: queue.SimpleQueue[Any]) -> Any:
        while True:
            if time.monotonic() > self._next_look:
                self.look()
            with contextlib.suppress(queue.Empty):
                return ended.get(timeout=_LOOK_SECONDS)

    def result(self, future: Any) -> PointResult:
        try:
            return self._fetch(future)
        except InputError:
            raise
        except Exception as error:
            self.look()  # the cause may be the cluster's, and not the point's
            if type(error).__name__ == "KilledWorker":
                cause = "Each worker that ran it died. It may have run out of memory."
                return PointResult(error=cause, bad_input=True)
            raise InputError(
                f"The Dask cluster could not run a point: {error!r}. Once that is mended, "
                f"{_GOES_ON}."
            ) from None

    def _fetch(self, future: Any) -> PointResult:
        """Keeps watch meanwhile, since a result that was lost with its worker is made again."""

        async def request() -> Any:
            return await future

        loop = self._client.loop.asyncio_loop
        fetching = asyncio.run_coroutine_threadsafe(request(), loop)
        arrived: queue.SimpleQueue[Any] = queue.SimpleQueue()
        fetching.add_done_callback(arrived.put)
        try:
            result: PointResult = self.wait_for(arrived).result()
        finally:
            fetching.cancel()
        return result


def _software() -> dict[str, str]:
    return versions() | {"Python": "{}.{}".format(*sys.version_info), "code": code_hash()}


def _require_navsim(who: str, version: object) -> None:
    if not isinstance(version, str):
        raise InputError(f"{who} cannot import navsim. {_SAME}")
    _require_same(who, {"navsim": version}, _software())


def _require_same(who: str, found: Any, expected: dict[str, str]) -> None:
    if isinstance(found, ImportError) and not str(found.name).startswith("navsim"):
        raise InputError(f"{who} cannot import navsim: {found}. {_SAME}")
    found = found if isinstance(found, dict) else {"code": None}
    differing = [name for name in found if found[name] != expected.get(name)]
    if named := [f"{n} {found[n]}, not {expected.get(n)}" for n in differing if n != "code"]:
        raise InputError(f"{who} has {'; '.join(named)}, so numbers could differ. {_SAME}")
    if differing:
        raise InputError(f"{who} {_OTHER_CODE} {_SAME}")


def _run(payload: bytes, number: int, expected: dict[str, str]) -> PointResult:
    # A worker that has just joined may be given a point before it is checked.
    _require_same("A Dask worker", _software(), expected)
    # Dask runs a task on each core, so each keeps to one thread.
    return run_point(unpack(payload), number, threads=1)
