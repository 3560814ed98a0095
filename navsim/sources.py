"""The files behind an experiment: each read once, hashed, and kept in memory."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from navsim.errors import InputError
from navsim.files.content import IN_MEMORY
from navsim.settings import Settings
from navsim.usercode import UserFunction

Content = TypeVar("Content")

_PACKAGE = Path(__file__).resolve().parent
# In a wheel the data is inside the package; in a checkout, beside it.
_DATA = _PACKAGE if (_PACKAGE / "experiments").is_dir() else _PACKAGE.parent
EXPERIMENTS, MAPS = _DATA / "experiments", _DATA / "maps"
_PLACEHOLDER = re.compile(r"<(map|fleet|target|services|reward|belief|policies|processes)\..*>.*")
BUNDLED = "bundled:"
# What a Windows path comes to between double quotes, in TOML and in Python.
_ESCAPES = {
    "\n": ("n", "a line break"),
    "\r": ("r", "a line break"),
    "\t": ("t", "a tab"),
    "\b": ("b", "a backspace"),
    "\f": ("f", "a page break"),
    "\a": ("a", "a bell"),
    "\v": ("v", "a vertical tab"),
}


class Sources:
    """Once every file has been read, this can travel to a worker that has none of them."""

    def __init__(
        self,
        folder: Path,
        tables: Mapping[str, bytes] | None = None,
        named: Mapping[str, Any] | None = None,
    ) -> None:
        """`tables` and `named` are what came from Python: files' content, and other objects."""
        self.folder, self.named = folder, dict(named or {})
        self._tables = {Path(name): content for name, content in (tables or {}).items()}
        self.hashes: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._contents: dict[tuple[str, str, str], Any] = {}

    def path(self, file: str) -> Path:
        """Where a file that the experiment names is."""
        if Path(file) in self._tables:
            return Path(file)
        if _PLACEHOLDER.fullmatch(file):
            raise InputError(f"{file} was a table in memory. Run it from Python again.")
        if control := re.search(r"[\x00-\x1f]", file):
            typed = "".join(f"\\{_ESCAPES[c][0]}" if c in _ESCAPES else c for c in file)
            letter, meaning = _ESCAPES.get(control[0], ("", "the start of a control character"))
            raise InputError(
                f'In the path "{typed}", \\{letter} is read as {meaning}. Write paths with /.'
            )
        return self.folder / Path(file.replace("\\", "/")).expanduser()

    def read(self, reader: Callable[[Path, Any], Content], file: str, options: Settings) -> Content:
        """What `reader` makes of a file. Its `notes` and `warnings` are gathered here."""
        key = (reader.__name__, file, options.model_dump_json())
        if key not in self._contents:
            held = IN_MEMORY.set(self._tables)
            try:
                content = self._contents[key] = reader(self.path(file), options)
            finally:
                IN_MEMORY.reset(held)
            self.notes += getattr(content, "notes", [])
            self.warnings += getattr(content, "warnings", [])
            for path in getattr(content, "files", None) or [self.path(file)]:
                if path in self._tables:
                    self.hashes[str(path)] = hashlib.sha256(self._tables[path]).hexdigest()
                else:
                    self.hashes[self._name(Path(path))] = file_hash(Path(path))
        known: Content = self._contents[key]
        return known

    def code(
        self, name: str, given: tuple[str, ...], parameters: Mapping[str, Any], where: str
    ) -> UserFunction:
        """The user's function or class of this name, ready to be called with `given`."""
        if not callable(self.named.get(name)):
            raise InputError(
                f"{where}: there is no function or class {name!r}. Name the Python file that has "
                "it with --code, or with code= in Python."
            )
        return UserFunction(self.named[name], given, self._objects(parameters), where)

    def _objects(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        names = {
            k: v for k, v in parameters.items() if isinstance(v, str) and _PLACEHOLDER.match(v)
        }
        for name in set(names.values()) - self.named.keys():
            raise InputError(f"{name} was an object in memory. Run it from Python again.")
        return {**parameters, **{key: self.named[name] for key, name in names.items()}}

    def _name(self, path: Path) -> str:
        """The same wherever navsim and the experiment are installed."""
        if path.resolve().parent == MAPS:
            return BUNDLED + path.name
        return relative_path(path, self.folder)


def bundled_map(name: str, folder: Path) -> Path | None:
    """The bundled map of this name, unless `folder` has a file of that name."""
    path = MAPS / f"{name}_links.csv"
    return path if name.isalpha() and path.is_file() and not (folder / name).exists() else None


def file_hash(path: Path) -> str:
    """SHA-256, in hex."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def relative_path(path: Path, folder: Path) -> str:
    """With forward slashes; absolute only if it is on another drive."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
