"""Result folders: written all or nothing, never over a file of the user's, and read back."""

import contextlib
import json
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from navsim.errors import InputError, some
from navsim.plans.manifest import MANIFEST, input_folder, read_manifest
from navsim.results import storage
from navsim.results.fit import BEHAVIOR_FILE, Fit, is_fit, main_table
from navsim.results.geojson import geojson_files
from navsim.results.latex_table import latex
from navsim.results.names import table_file
from navsim.results.printing import markdown
from navsim.results.publishing import published
from navsim.results.results import Results
from navsim.results.sumo_routes import route_files
from navsim.results.workspace import STAGE, WORKSPACE, FolderInUseError, claimed
from navsim.sources import file_hash

_READY = "ready"
_ALWAYS_WRITTEN = (
    "summary.csv",
    "summary.md",
    "summary.tex",
    "overview.csv",
    "cars.csv",
    "steps.csv",
)

# Writes the figures and the report into a folder.
Draw = Callable[[Results, Path], object]


def load(folder: str | os.PathLike[str]) -> Results:
    """Read a result folder back."""
    folder = Path(folder)
    while (folder / WORKSPACE / _READY).exists():
        try:
            with reserved(folder):
                break
        except FolderInUseError:  # that run is moving its files in
            time.sleep(0.1)
    run = read_manifest(folder / MANIFEST)
    nodes = {str(node): node for node in map(storage.decode_id, run.pop("node_ids"))}
    tables, files = {}, run.pop("files")
    for name, entry in run.pop("tables").items():
        path = _inside(folder, entry["file"])
        if not path.is_file() or file_hash(path) != files[entry["file"]]:
            raise InputError(
                f"{path} is missing, or has changed since navsim wrote it. Restore it, or make the "
                f"results again with: navsim {'fit' if is_fit(run) else 'run'} {folder / MANIFEST} "
                "--out NEW_FOLDER"
            )
        tables[name] = storage.read_table(path, entry["columns"], nodes)
    if run["input_folders"]:
        run["input_folders"] = [input_folder(run, folder / MANIFEST).as_posix()]
    return (Fit if is_fit(run) else Results)(tables, run)


@contextlib.contextmanager
def reserved(folder: Path) -> Iterator[Path]:
    """Hold this while writing to the folder. Gives its workspace."""
    with claimed(folder) as workspace:
        _finish(folder)
        yield workspace


def check_writable(folder: Path) -> None:
    """Refuse before a run, rather than after it, a folder whose files must not be replaced."""
    own = _manifest(folder).get("files", {})
    _refuse_foreign(folder, own, [*_ALWAYS_WRITTEN, *own])


def holds_whole_results(folder: Path) -> bool:
    """Whether the folder has results in which no point failed."""
    manifest = _manifest(folder)
    return bool(manifest) and not manifest["failed"]


def write(results: Results, folder: Path, draw: Draw) -> None:
    """Write the tables, figures and run.json, all or none."""
    results = published(results, folder)

    def fill(stage: Path) -> dict[str, Any]:
        tables: dict[str, Any] = {}
        for name, table in results.tables.items():
            file = table_file(results, name)
            storage.write_table(table, stage / file)
            tables[name] = {"file": file, "columns": storage.column_kinds(table)}
        _write_texts(stage, _summaries(results) | _exports(results) | geojson_files(results))
        draw(results, stage)
        nodes = results.map_nodes["node"]
        mixed = tables["map_nodes"]["columns"]["node"] == storage.NODE
        ids = [storage.encode_id(node) for node in nodes] if mixed else []
        return results.run | {"tables": tables, "node_ids": ids, "files": {}}

    check_writable(folder)
    _replace(folder, fill)


def _write_texts(stage: Path, texts: dict[str, str]) -> None:
    for file, text in texts.items():
        (stage / file).write_text(text, encoding="utf-8")


def _summaries(results: Results) -> dict[str, str]:
    return {
        "summary.md": markdown(main_table(results)),
        "summary.tex": latex(main_table(results, plain=True)),
    }


def _exports(results: Results) -> dict[str, str]:
    if is_fit(results.run):
        return {BEHAVIOR_FILE: Fit(results.tables, results.run).toml}
    return route_files(results)


def redraw(folder: Path, draw: Draw, labels: dict[str, str]) -> None:
    """Add the figures and the report again. Figures in other formats stay.

    labels: are kept in run.json, and go into the printed summaries too.
    """
    results = published(load(folder).with_labels(labels), folder)

    def fill(stage: Path) -> dict[str, Any]:
        manifest = _manifest(folder)
        if labels:
            manifest["experiment"]["output"] = results.run["experiment"]["output"]
            _write_texts(stage, _summaries(results))
        if not any(folder.glob("*.geojson")):
            _write_texts(stage, geojson_files(results))
        draw(replace(results, run=results.run | {"files": manifest["files"]}), stage)
        return manifest

    _replace(folder, fill)


def _replace(folder: Path, fill: Callable[[Path], dict[str, Any]]) -> None:
    """Make the new files aside. One rename commits them, and `_finish` then moves them in."""
    own = _manifest(folder).get("files", {})
    workspace = folder / WORKSPACE
    workspace.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=STAGE, dir=workspace))
    try:
        manifest = fill(stage)
        new = {
            p.relative_to(stage).as_posix(): file_hash(p)
            for p in sorted(stage.rglob("*"))
            if p.is_file()
        }
        _refuse_foreign(folder, own, list(new))
        manifest["files"] |= new
        (stage / MANIFEST).write_text(
            json.dumps(manifest, indent=1, ensure_ascii=False) + "\n", "utf-8"
        )
        stage.rename(workspace / _READY)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        _finish(folder)


def _finish(folder: Path) -> None:
    """Complete a committed save. It can be repeated, so a kill halfway loses nothing."""
    ready = folder / WORKSPACE / _READY
    if (ready / MANIFEST).exists():
        new = read_manifest(ready / MANIFEST)["files"]
        old = read_manifest(folder / MANIFEST)["files"] if (folder / MANIFEST).exists() else {}
        for name, digest in old.items():
            path = _inside(folder, name)
            if name not in new and path.is_file() and file_hash(path) == digest:
                path.unlink()
        for name in [*new, MANIFEST]:
            if _inside(ready, name).exists():
                (folder / name).parent.mkdir(exist_ok=True)
                (ready / name).replace(folder / name)
    shutil.rmtree(ready, ignore_errors=True)


def _manifest(folder: Path) -> dict[str, Any]:
    return read_manifest(folder / MANIFEST) if (folder / MANIFEST).exists() else {}


def _inside(folder: Path, name: str) -> Path:
    if Path(name).is_absolute() or ".." in Path(name).parts:
        raise InputError(f"{folder / MANIFEST} lists {name!r}, outside its folder. It is damaged.")
    return folder / name


def _refuse_foreign(folder: Path, own: dict[str, str], names: list[str]) -> None:
    def foreign(name: str) -> bool:
        path = _inside(folder, name)
        if path.parent.is_file():
            return True
        return os.path.lexists(path) and not (path.is_file() and file_hash(path) == own.get(name))

    if clashes := list(filter(foreign, dict.fromkeys(names))):
        raise InputError(
            f"{folder} holds {some(clashes)}, which navsim did not write or which has been edited "
            "since. Move or rename it."
        )
