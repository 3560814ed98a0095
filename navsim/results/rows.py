"""Tables under construction: columns of plain arrays, cheap to make, send and store."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]


def texts(values: Sequence[Any]) -> NDArray[Any]:
    """Strings, or node ids of any kind, as an array that leaves each as it is."""
    return np.fromiter(values, dtype=object, count=len(values))


def _column(value: Any, length: int) -> NDArray[Any]:
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, int | float | np.number | np.bool_):
        return np.full(length, value)
    return np.repeat(texts([value]), length)


def concatenate(parts: Sequence[Columns]) -> Columns:
    """One part under another. A column that a part lacks is NaN there."""
    names = dict.fromkeys(name for part in parts for name in part)
    sizes = [len(next(iter(part.values()))) for part in parts]
    return {
        name: np.concatenate(
            [
                part[name] if name in part else np.full(size, np.nan)
                for part, size in zip(parts, sizes, strict=True)
            ]
        )
        for name in names
    }


class Rows:
    """Collects rows for several tables. Each row starts with the columns of `keyed`."""

    def __init__(self, **keys: Any) -> None:
        self._keys = keys
        self._parts: dict[str, list[Columns]] = defaultdict(list)

    def keyed(self, **keys: Any) -> "Rows":
        rows = Rows(**self._keys, **keys)
        rows._parts = self._parts
        return rows

    def add(self, table: str, columns: Mapping[str, Any]) -> None:
        """Add rows. A value that is not an array is the same in each."""
        length = next((len(v) for v in columns.values() if isinstance(v, np.ndarray)), 1)
        values = {**self._keys, **columns}
        self._parts[table].append({name: _column(v, length) for name, v in values.items()})

    def tables(self) -> dict[str, Columns]:
        return {name: concatenate(parts) for name, parts in self._parts.items()}


@dataclass
class PointResult:
    """What one point gave: rows and messages, or an error."""

    tables: dict[str, Columns] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failed_policies: dict[str, str] = field(default_factory=dict)  # each with its error
    error: str | None = None
    bad_input: bool = False

    @property
    def failed(self) -> bool:
        """Whether the point, or any policy at it, failed."""
        return self.error is not None or bool(self.failed_policies)
