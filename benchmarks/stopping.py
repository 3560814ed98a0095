"""Kill and interrupt a study on two workers. It must end promptly, and resume to the same files."""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.measuring import Row, SkipError, agree, seconds, timed

STUDY = """
target = { kind = "shortest", noise = 0.1 }
services = [{ kind = "shortest", noise = 0.05 }]
output.formats = []
map.grid = [5, 5]
trip = { origin = 0, destination = 24 }
study = { policies = ["select"], replications = 16, cars = 600 }
"""
KILL_WORKER, INTERRUPT, KILL_RUN = "kill a worker", "Ctrl-C", "kill the run itself"
_HUNG_SECONDS = 120


class Trial(NamedTuple):
    seconds: float  # from the signal until every process has gone
    sending: bool


def start(folder: Path, workers: int = 2) -> psutil.Popen:
    """In a session of its own, as a terminal's job is."""
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "navsim", "run", "study.toml", "--out", "out"]
    return psutil.Popen(
        [*command, "--workers", str(workers)],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(run: psutil.Popen, status: int = 0) -> str:
    """Workers share the run's stderr, so it closes only when the last of them has gone."""
    try:
        errors = run.communicate(timeout=_HUNG_SECONDS)[1]
    except subprocess.TimeoutExpired:
        os.killpg(run.pid, signal.SIGKILL)
        raise
    agree(run.returncode == status, f"exit status {run.returncode}, not {status}:\n{errors}")
    return errors


def files(folder: Path) -> dict[str, bytes | None]:
    return {p.name: p.read_bytes() if p.is_file() else None for p in (folder / "out").iterdir()}


def workers_of(run: psutil.Popen) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [child for child in run.children() if "popen_loky" in " ".join(child.cmdline())]
    return []


def _first(run: psutil.Popen, find: Callable[[], list[psutil.Process]]) -> psutil.Process | None:
    while run.poll() is None:
        if found := find():
            return found[0]
        time.sleep(0.0003)
    return None


def _is_sending(worker: psutil.Process) -> bool:
    with suppress(OSError):
        for link in Path(f"/proc/{worker.pid}/fd").iterdir():
            if "workers-" in str(link.readlink()) and link.lstat().st_mode & 0o200:
                return True
    return False


def _freeze_a_sender(run: psutil.Popen, folder: Path) -> psutil.Process | None:
    """A worker, stopped with its result half written."""

    def frozen(worker: psutil.Process) -> bool:
        if not _is_sending(worker):
            return False
        worker.suspend()
        while worker.status() != psutil.STATUS_STOPPED:
            time.sleep(0.0003)
        return _is_sending(worker) or bool(worker.resume())

    _first(run, lambda: workers_of(run) if any(folder.glob("out/.navsim/points-*/*.zip")) else [])
    workers = workers_of(run)
    return _first(run, lambda: [w for w in [next(filter(frozen, workers), None)] if w])


def trial(folder: Path, how: str, delay: float | None, expected: dict[str, bytes | None]) -> Trial:
    """Signal `delay` seconds after the first worker starts, or for None while a result is sent."""
    while True:
        run = start(folder)
        if delay is None:
            worker = _freeze_a_sender(run, folder)
        else:
            _first(run, lambda run=run: workers_of(run))
            time.sleep(delay)
            worker = next(iter(workers_of(run)), None)
        if worker:
            break
        finish(run)  # too late: its points were done
        delay = delay and delay / 2

    signalled = time.perf_counter()
    if how == KILL_WORKER:
        worker.kill()
        errors = finish(run)
    elif how == INTERRUPT:
        os.killpg(run.pid, signal.SIGINT)
        errors = finish(run, 130)
        agree("Stopped." in errors, f"nothing says that it stopped:\n{errors}")
    else:
        run.kill()
        with suppress(psutil.NoSuchProcess):
            worker.resume()
        finish(run, -signal.SIGKILL)
        errors = ""  # loky remarks on what it tidies up
    took = time.perf_counter() - signalled
    agree("Traceback" not in errors, errors)
    if how != KILL_WORKER:
        finish(start(folder, workers=1))
    agree(files(folder) == expected, f"the files after: {how}")
    return Trial(took, delay is None)


def stopping() -> Iterator[Row]:
    if sys.platform != "linux":
        raise SkipError("it looks into /proc")
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        finish(start(root / "plain", workers=1))
        expected, (whole, _) = files(root / "plain"), timed(lambda: finish(start(root / "whole")))
        yield "none", "1", "", seconds(whole), "", "the whole command"
        for how, count in ((KILL_WORKER, 20), (INTERRUPT, 20), (KILL_RUN, 10)):
            delays = [None if n % 2 else chance.uniform(0, 0.6 * whole) for n in range(count)]
            trials = [trial(root / f"{how} {n}", how, d, expected) for n, d in enumerate(delays)]
            times = sorted(each.seconds for each in trials)
            sending = sum(each.sending for each in trials)
            ends = seconds(times[count // 2]), seconds(times[-1])
            yield how, str(count), str(sending), *ends, "the same files"
