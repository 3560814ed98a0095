"""The hidden part of a result folder, and the lock that gives the folder to one run at a time."""

import contextlib
import os
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

import filelock

from navsim.errors import NO_ROOM, InputError, NavsimWarning, room_in
from navsim.processes import SCRATCH

WORKSPACE = ".navsim"
STAGE = "stage-"


class FolderInUseError(InputError):
    """Another run holds the folder's lock."""


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """The folder's workspace, locked, and cleared of what a killed run left half made.

    The system lifts the lock when its process ends, however it ends. Folders that were made only
    to hold the lock go with it.
    """
    workspace = folder / WORKSPACE
    places = [workspace, folder, *folder.resolve().parents]
    nearest = next(path for path in places[1:] if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another.")
    try:
        with room_in(folder), _locked(workspace / "lock", folder):
            for prefix in (STAGE, SCRATCH):
                for path in workspace.glob(f"{prefix}*"):
                    shutil.rmtree(path, ignore_errors=True)
            yield workspace
    finally:
        with contextlib.suppress(OSError):  # at the first that holds something
            for path in places[: places.index(nearest)]:
                path.rmdir()


@contextlib.contextmanager
def _locked(file: Path, folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(file.resolve())
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except (filelock.Timeout, FileNotFoundError):  # the second, as the other run tidies up
        raise FolderInUseError(
            f"Another run is using {folder}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        if error.errno in NO_ROOM or not os.access(file.parent, os.W_OK):
            raise
        message = f"{folder} cannot be locked ({error.strerror}). Start no second run into it."
        warnings.warn(message, NavsimWarning, stacklevel=2)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # while it is held, so that it is no one else's
            file.unlink()
        lock.release()
