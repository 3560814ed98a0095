"""Results as they are saved: with no absolute path, since result folders get published."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from navsim.plans.sweep import column
from navsim.results.results import Results
from navsim.sources import BUNDLED, EXPERIMENTS, MAPS, Sources, relative_path

_PATH_KEYS = ("file", "demand")
_TRACEBACK_FOLDERS = re.compile(r'(?<=File ")[^"\n]*[/\\](?=[^"\n]*", line)')


def published(results: Results, folder: Path) -> Results:
    """A copy whose paths lead from `folder` to the inputs, and whose messages name files alone."""
    run = dict(results.run)
    start = Path(run["input_folders"][0]) if run["input_folders"] else EXPERIMENTS
    paths = _Paths(start, run)
    run["experiment"] = _with_texts(run["experiment"], paths.setting)
    run["inputs"] = {paths.input_name(name): digest for name, digest in run["inputs"].items()}
    if run["input_folders"] or paths.base != start:
        base = relative_path(paths.base.resolve(), folder.resolve()) if paths.inputs else "."
        run["input_folders"] = ["." if Path(base).is_absolute() else base]  # on another drive
    for kind in ("notes", "warnings"):
        run[kind] = list(map(paths.message, run[kind]))

    tables = dict(results.tables)
    for key, before in results.run["experiment"]["sweep"].items():
        if (after := run["experiment"]["sweep"][key]) != before:
            cells = dict(zip(column(before), column(after), strict=True))
            for name in (name for name, table in tables.items() if key in table):
                tables[name] = tables[name].assign(**{key: tables[name][key].map(cells)})
    if "failures" in tables:
        errors = tables["failures"]["error"].map(paths.message)
        tables["failures"] = tables["failures"].assign(error=errors)
    return Results(tables, run)


class _Paths:
    def __init__(self, start: Path, run: dict[str, Any]) -> None:
        self._start = start
        self.inputs = [self._place(name) for name in run["inputs"] if not name.startswith(BUNDLED)]
        # A map may be given as its folder.
        self._known = {*self.inputs, *(path.parent for path in self.inputs if path.parent.name)}
        texts = set(_texts(run["experiment"]))
        self.base = start
        if self.inputs and not any(
            not _is_absolute(text) and self._place(text) in self._known for text in texts
        ):
            # No path starts from `start`, and the way from there would spell out where they are.
            self.base = _common_folder(self.inputs) or start
        typed = [Sources(start).path(text).parent for text in texts if self._is_path(text, "")]
        folders = {start, EXPERIMENTS, MAPS, *typed, *(path.parent for path in self.inputs)}
        folders |= {path.resolve() for path in folders}
        names = sorted((str(path) for path in folders if path.name), key=len, reverse=True)
        either = "|".join(map(re.escape, names))
        self._folders = re.compile(rf"(?<![\w.])({either})(?:([/\\])|(?![\w-]))")

    def _place(self, text: str) -> Path:
        try:
            return Path(os.path.normpath(Sources(self._start).path(text)))
        except (RuntimeError, ValueError):  # a name that starts with ~, and is no one's home
            return self._start / text

    def _is_path(self, text: str, key: str) -> bool:
        """A node or a service may also have a name that starts with a slash."""
        if not _is_absolute(text):
            return False
        place = self._place(text)
        return place in self._known or key.endswith(_PATH_KEYS) or os.path.isfile(place)  # noqa: PTH113

    def _relative(self, path: Path) -> str:
        name = relative_path(path, self.base)
        return path.name if Path(name).is_absolute() else name  # on another drive

    def setting(self, text: str, key: str) -> str:
        if not self._is_path(text, key):
            return text
        place = self._place(text)
        if place in self._known:
            return self._relative(place)
        if place.parent == MAPS and place.name.endswith("_links.csv"):
            return place.name.removesuffix("_links.csv")
        return self._relative(place) if place.parent in (MAPS, *self._known) else place.name

    def input_name(self, name: str) -> str:
        same = name.startswith(BUNDLED) or (self.base == self._start and not _is_absolute(name))
        return name if same else self._relative(self._place(name))

    def message(self, text: str) -> str:
        text = _TRACEBACK_FOLDERS.sub("", text)
        return self._folders.sub(lambda found: "" if found[2] else Path(found[1]).name, text)


def _is_absolute(text: str) -> bool:
    return Path(text).is_absolute() or text.startswith(("~/", "~\\"))


def _common_folder(files: list[Path]) -> Path | None:
    try:
        return Path(os.path.commonpath([file.parent for file in files]))
    except ValueError:  # on different drives
        return None


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)


def _with_texts(value: Any, change: Callable[[str, str], str], key: str = "") -> Any:
    """`change` takes each text, and the key that it stands under."""
    if isinstance(value, dict):
        return {name: _with_texts(inner, change, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_texts(inner, change, key) for inner in value]
    return change(value, key) if isinstance(value, str) else value
