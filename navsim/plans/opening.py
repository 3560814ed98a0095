"""Find an experiment, and read it: a TOML file, a bundled name, a run.json or a dict."""

import datetime
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from navsim.errors import InputError, suggest
from navsim.files import read_text
from navsim.plans.manifest import FORMAT as FORMAT
from navsim.plans.manifest import MANIFEST, input_folder, read_manifest
from navsim.plans.objects import Objects
from navsim.sources import EXPERIMENTS
from navsim.usercode import load_code

MOST_DEPTH = 50
# Text copied from a web page has no-break spaces, which TOML takes only within quotes.
_NO_BREAK = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")

Given = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Opened:
    """An experiment as it was read, before any check."""

    data: dict[str, Any]
    folder: Path  # which the paths in it are relative to
    name: str
    paper: bool = False
    hashes: dict[str, str] = field(default_factory=dict)  # that the inputs must still have
    objects: Objects = field(default_factory=Objects)
    code: str | None = None  # the fingerprint of the user's code, when the run was made


def bundled_names() -> list[str]:
    """The experiments that come with navsim."""
    return sorted(path.stem for path in EXPERIMENTS.glob("*.toml"))


def open_experiment(given: Given, code: str | os.PathLike[str] | None = None) -> Opened:
    """Read an experiment, in any form, and take the functions that it names from `code`."""
    if isinstance(given, Mapping):
        objects, source = Objects(), "The experiment"
        _plain(given, source)  # refuses one that is nested too deeply
        data = _plain(objects.take_from(given), source)
        opened = Opened(data, Path.cwd(), "experiment", objects=objects)
    else:
        opened = _open_file(given)
    if code is not None:
        opened.objects.take_named(opened.data, load_code(Path(code)))
    return opened


def _open_file(given: str | os.PathLike[str]) -> Opened:
    path = Path(given)
    if not path.is_file() and str(given) in bundled_names():
        path = EXPERIMENTS / f"{given}.toml"
    elif not path.exists():
        raise InputError(
            f"There is no file {str(given)!r}, nor a bundled experiment of that name. "
            f"{suggest(path.stem, bundled_names())}"
        )
    if path.is_dir() or path.suffix.lower() == ".json":
        return _open_run(path / MANIFEST if path.is_dir() else path)
    try:
        data = tomllib.loads(_NO_BREAK.sub(lambda found: found[1] or " ", read_text(path)))
    except (ValueError, RecursionError) as error:
        if ".toml" not in path.name.lower():
            raise InputError(
                f"{path} is not an experiment in TOML ({error}). If it is a map, write an "
                f'experiment for it with: navsim init trip.toml --map "{path}"'
            ) from None
        if isinstance(error, InputError):
            raise
        mend = "Write text in straight quotes, numbers with a decimal point, and paths with / "
        mend += "rather than \\."
        if str(error).startswith(("Cannot declare", "Cannot overwrite", "Duplicate")):
            mend = "That key or table is given twice. Keep one."
        raise InputError(f"{path} is not valid TOML: {error}. {mend}") from None
    return Opened(_plain(data, str(path)), path.resolve().parent, path.name)


def _plain(value: Any, source: str, depth: int = 0) -> Any:
    """The settings with paths, dates and clock times as text, which run.json can hold."""
    if depth > MOST_DEPTH:
        raise InputError(f"{source} has settings nested over the limit of {MOST_DEPTH}. Check it.")
    if isinstance(value, Mapping):
        return {key: _plain(inner, source, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner, source, depth + 1) for inner in value]
    if isinstance(value, datetime.date | datetime.time):
        return str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _open_run(path: Path) -> Opened:
    manifest = read_manifest(path)
    folder = input_folder(manifest, path)
    hashes = manifest["inputs"] | ({"graph": manifest["graph"]} if manifest["graph"] else {})
    data = _plain(manifest["experiment"], str(path))
    return Opened(
        data, folder, manifest["name"], manifest["paper"], hashes, code=manifest.get("code")
    )
