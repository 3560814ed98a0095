"""Finished points on disk, so that a stopped study goes on where it was."""

import contextlib
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from navsim.results.rows import PointResult, texts
from navsim.results.storage import decode_id, encode_id


class Checkpoints:
    """Kept under the study's fingerprint, so that another study's are never mixed in."""

    def __init__(self, workspace: Path, fingerprint: str) -> None:
        self._folder = workspace / f"points-{fingerprint}"

    def save(self, number: int, result: PointResult) -> None:
        arrays = []
        columns: list[tuple[str, str, list[Any] | None]] = []
        for table, held in result.tables.items():
            for name, values in held.items():
                distinct = None
                if values.dtype == object:
                    codes: dict[Any, int] = {}
                    values = np.array([codes.setdefault(v, len(codes)) for v in values], np.int32)
                    distinct = [encode_id(value) for value in codes]
                arrays.append(values)
                columns.append((table, name, distinct))
        # One block of bytes: hundreds of small zip members would take longer than the point did.
        layout = [(array.dtype.str, array.nbytes) for array in arrays]
        facts = {
            "columns": columns,
            "layout": layout,
            "notes": result.notes,
            "warnings": result.warnings,
            "failed_policies": result.failed_policies,
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        partial = self._folder / f"{number}.partial"
        try:
            with zipfile.ZipFile(partial, "w") as archive:
                archive.writestr("facts.json", json.dumps(facts))
                archive.writestr("columns.bin", b"".join(array.tobytes() for array in arrays))
            partial.replace(self._folder / f"{number}.zip")
        finally:
            partial.unlink(missing_ok=True)

    @property
    def workspace(self) -> Path:
        return self._folder.parent

    def load(self) -> dict[int, PointResult]:
        results = {}
        for path in self._folder.glob("*.zip"):
            # A file that fails its checksum, as after a power cut, is simply run again.
            with contextlib.suppress(zipfile.BadZipFile, KeyError, ValueError, EOFError):
                results[int(path.stem)] = _read(path)
        return results

    def forget(self, numbers: list[int]) -> None:
        for number in numbers:
            (self._folder / f"{number}.zip").unlink(missing_ok=True)

    def discard(self) -> None:
        """With those of any other study, which the folder's new results supersede."""
        for folder in self._folder.parent.glob("points-*"):
            shutil.rmtree(folder, ignore_errors=True)


def _read(path: Path) -> PointResult:
    with zipfile.ZipFile(path) as archive:
        facts, block = (
            json.loads(archive.read("facts.json")),
            memoryview(archive.read("columns.bin")),
        )
    result = PointResult({}, facts["notes"], facts["warnings"], facts["failed_policies"])
    for (table, name, distinct), (dtype, size) in zip(
        facts["columns"], facts["layout"], strict=True
    ):
        values, block = np.frombuffer(block[:size], dtype), block[size:]
        if distinct is not None:
            values = texts([decode_id(value) for value in distinct])[values]
        result.tables.setdefault(table, {})[name] = values
    return result
