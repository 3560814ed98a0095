"""The files behind an experiment: each read once, hashed, and kept in memory."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from navsim.settings import Settings

Content = TypeVar("Content")


class Sources:
    """Once every file has been read, this can travel to a worker that has none of them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hashes: dict[str, str] = {}
        self.notes: list[str] = []
        self._contents: dict[tuple[str, str, str], Any] = {}

    def path(self, file: str) -> Path:
        return self.folder / Path(file.replace("\\", "/")).expanduser()

    def read(self, reader: Callable[[Path, Any], Content], file: str, options: Settings) -> Content:
        key = (reader.__name__, file, options.model_dump_json())
        if key not in self._contents:
            content = self._contents[key] = reader(self.path(file), options)
            self.notes += getattr(content, "notes", [])
            for path in getattr(content, "files", None) or [self.path(file)]:
                self.hashes[relative_path(Path(path), self.folder)] = file_hash(Path(path))
        known: Content = self._contents[key]
        return known


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
