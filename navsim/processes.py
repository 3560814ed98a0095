"""Worker processes, on loky, that neither a kill nor Ctrl-C can leave hanging.

Calls and their answers travel as files. A pool that reads them from a pipe, as loky's and Python's
do, waits for ever for the rest of a message whose sender was killed. The few bytes that say "done"
are written whole or not at all.
"""

import contextlib
import itertools
import os
import pickle
import queue
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle
import loky
import loky.backend.resource_tracker
import psutil

SCRATCH = "workers-"
_POLL_SECONDS = 0.2
# loky would restart a worker that grows by 300 MB, as one with a large map rightly does.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


class Answer(NamedTuple):
    """The end of one call."""

    worker: int
    died: bool
    file: Path
    future: Future[None]

    def value(self) -> Any:
        """What the call returned. Raises what it raised."""
        self.future.result()
        returned, value = fetch(self.file)
        self.file.unlink()
        if not returned:
            raise value
        return value


class Workers:
    """Numbered processes that start when first called on, and again after they die.

    Each has an executor of its own, so that its death costs no other's work. The files that pass
    between them are in a private folder within `place`, or else among the system's temporary files.
    """

    def __init__(self, place: Path | None = None) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix=SCRATCH, dir=place)).resolve()
        self._names = itertools.count()
        self._executors: dict[int, Any] = {}
        self._ended: queue.SimpleQueue[tuple[int, Any, Path, Future[None]]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with _interrupts_held():
            self.stop()
            shutil.rmtree(self._folder, ignore_errors=True)

    def share(self, value: object) -> Path:
        """A file from which any worker can `fetch` the value."""
        file = self._folder / str(next(self._names))
        _store(value, file)
        return file

    def call(self, worker: int, function: Callable[..., object], *arguments: object) -> None:
        """Start a call. `answer` gives its end."""
        file = self.share((function, arguments))
        with _interrupts_held():
            if worker not in self._executors:
                self._executors[worker] = loky.ProcessPoolExecutor(
                    1, initializer=_start, initargs=(os.getpid(), self._folder), env=_ENVIRONMENT
                )
            executor = self._executors[worker]
            try:
                future = executor.submit(_answer, file)
            except BrokenProcessPool as error:  # it died while idle
                future = Future()
                future.set_exception(error)
            future.add_done_callback(lambda done: self._ended.put((worker, executor, file, done)))

    def answer(self) -> Answer:
        """Wait for the next call to end."""
        while True:
            # In short waits, since a long one is deaf to Ctrl-C on Windows.
            with contextlib.suppress(queue.Empty):
                worker, executor, file, future = self._ended.get(timeout=_POLL_SECONDS)
                break
        died = isinstance(future.exception(), BrokenProcessPool)
        if died and self._executors.get(worker) is executor:
            self._executors.pop(worker).shutdown(kill_workers=True)
        return Answer(worker, died, file, future)

    def stop(self) -> None:
        """End every process, busy or not."""
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)


def _store(value: object, file: Path) -> None:
    with file.open("wb") as stream:
        cloudpickle.dump(value, stream)


def fetch(file: Path) -> Any:
    """Only for the files of `Workers`, which no other user can write."""
    with file.open("rb") as stream:
        return pickle.load(stream)


def _answer(file: Path) -> None:
    try:
        function, arguments = fetch(file)
        outcome = True, function(*arguments)
    except Exception as error:
        outcome = False, error
    _store(outcome, file)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C waits until the end, and does not reach a process that is started meanwhile."""
    held: list[int] = []
    with contextlib.ExitStack() as undo:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGINT, handler)
            signal.signal(signal.SIGINT, lambda number, _: held.append(number))
        if hasattr(signal, "pthread_sigmask"):
            # loky needs these two helpers, and starting either would lift the mask.
            resource_tracker.ensure_running()
            loky.backend.resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if held:
        signal.raise_signal(signal.SIGINT)


def _start(parent: int, folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C

    def follow_parent() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
