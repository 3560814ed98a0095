"""Take the Python objects out of an experiment, and leave names that run.json can hold."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from navsim.errors import InputError, suggest

CODE_KEYS = ("function", "driver")
# The columns of an array that is no matrix, by the key that it stands under.
_COLUMNS = {
    "map.file": ("from", "to", "time"),
    "map.nodes": ("node", "x", "y"),
    "demand": ("origin", "destination", "cars", "start", "end"),
    "reward.file": ("node", "reward"),
    "file": ("from", "to", "probability", "step"),
}
_ORIGINS = re.compile(r"(o|orig|origins?|from|source|start)([\W_]|zone|node|taz|$)")
_PAST_TRIPS = "trips"


class Objects:
    """Functions, classes and parameters as they are, and tables as the bytes of a file."""

    def __init__(self) -> None:
        self.named: dict[str, Any] = {}
        self.tables: dict[str, bytes] = {}
        self._takes_parameters: dict[str, bool] = {}  # by the path of each table of settings

    def take_from(self, value: Any, path: str = "", parent: Mapping[str, Any] | None = None) -> Any:
        """The settings under `path`, which `parent` holds, with a name for each object."""
        key, parent = path.rpartition(".")[2], parent or {}
        is_parameter = not parent.keys().isdisjoint(CODE_KEYS) and key not in ("avoid", "live")
        if isinstance(value, np.generic):
            return value.item()
        if key in CODE_KEYS and callable(value):
            return self._hold(self.named, getattr(value, "__name__", type(value).__name__), value)
        if is_parameter and key not in ("kind", "name"):
            return value if _is_json(value) else self._hold(self.named, f"<{path}>", value)
        if isinstance(value, pd.Series) and not path.endswith(tuple(_COLUMNS)):
            value = value.to_dict()
        if _is_table(value) and path.endswith(tuple(_COLUMNS)):
            content, ending = _file(value, path, parent.get("kind"))
            return self._hold(self.tables, f"<{path}>{ending}", content)
        if path == "sweep" and isinstance(value, Mapping):
            return {key: self._swept(values, str(key)) for key, values in value.items()}
        if isinstance(value, Mapping):
            self._takes_parameters[path] = not value.keys().isdisjoint(CODE_KEYS)
            keys = sorted(value, key=lambda k: k == "sweep")  # which refers to the others
            taken = {k: self.take_from(value[k], f"{path}.{k}".lstrip("."), value) for k in keys}
            return {k: taken[k] for k in value}
        if isinstance(value, list):
            return [self.take_from(item, _place(path, i, item)) for i, item in enumerate(value, 1)]
        return value

    def take_named(self, settings: Any, code: Mapping[str, Any], key: str = "") -> None:
        """The functions and classes that the settings name, from the names of a user's module."""
        if isinstance(settings, Mapping):
            for inner, value in settings.items():
                self.take_named(value, code, str(inner))
        elif isinstance(settings, list):
            for value in settings:
                self.take_named(value, code, key)
        elif key.rpartition(".")[2] in CODE_KEYS and settings not in self.named:
            known = [name for name, value in code.items() if callable(value)]
            if settings not in known:
                raise InputError(
                    f"{Path(code['__file__']).name} has no function or class {settings!r}. "
                    f"{suggest(settings, known)}"
                )
            self.named[settings] = code[settings]

    def _swept(self, values: Any, path: str) -> Any:
        if isinstance(values, Mapping):
            return {key: self._swept(inner, f"{path}.{key}") for key, inner in values.items()}
        table = re.escape(path.rpartition(".")[0]).replace(r"\*", "[^.]+")
        found = [own for at, own in self._takes_parameters.items() if re.fullmatch(table, at)]
        own = bool(found) and all(found)
        parent = dict.fromkeys(CODE_KEYS) if own else None
        return (
            [self.take_from(v, path, parent) for v in values]
            if isinstance(values, list)
            else values
        )

    @staticmethod
    def _hold(store: dict[str, Any], name: str, value: Any) -> str:
        free, count = name, 1
        while store.setdefault(free, value) is not value:
            count += 1
            free = name.replace(">", f" {count}>") if ">" in name else f"{name} {count}"
        return free


def _place(path: str, number: int, item: Any) -> str:
    return f"{path}.{item.get('name', number)}" if isinstance(item, Mapping) else f"{path}.{number}"


def _is_json(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_json(inner) for key, inner in value.items())
    if isinstance(value, list):
        return all(map(_is_json, value))
    return isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series | np.ndarray) or sparse.issparse(value)


def _file(table: Any, path: str, kind: str | None) -> tuple[bytes, str]:
    """The same table as a file, so that one reader checks both. Also its name's ending."""
    role = next(role for role in _COLUMNS if path.endswith(role))
    role = _PAST_TRIPS if kind == _PAST_TRIPS else role
    if isinstance(table, np.ndarray) and role == "file" and _is_matrix(table):
        np.save(stream := io.BytesIO(), table.astype(float))
        return stream.getvalue(), ".npy"
    frame = table if isinstance(table, pd.DataFrame) else _frame(table, role, path)
    if _ORIGINS.match(str(frame.columns.name).lower()):  # a file would not keep this name
        frame = frame.T
    if set(map(str, frame.index)) == set(map(str, frame.columns)):
        return frame.to_csv().encode("utf-8-sig"), ""
    # A matrix of demand need not have the same labels down as across.
    labelled = role == "demand" and not frame.index.equals(pd.RangeIndex(len(frame)))
    labelled &= all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    if any(frame.index.names):
        frame, labelled = frame.reset_index(), False
    # pandas keeps whole ids as floats beside a gap, and 7.0 would not find the node 7.
    return frame.convert_dtypes().to_csv(index=labelled).encode("utf-8-sig"), ""


def _is_matrix(array: Any) -> bool:
    return bool(array.ndim > 1 and array.shape[-1] == array.shape[-2])


def _frame(table: Any, role: str, path: str) -> Any:
    if role == _PAST_TRIPS and np.ndim(table) == 2:
        trips = np.arange(len(table)).repeat(table.shape[1])
        return pd.DataFrame({"trip": trips, "node": table.ravel()})
    names = _COLUMNS.get(role, ("trip", "node"))
    if sparse.issparse(table):
        entries = sparse.coo_array(table)
        return pd.DataFrame(
            dict(zip(names, (entries.row, entries.col, entries.data), strict=False))
        )
    if isinstance(table, np.ndarray) and (
        table.dtype.names or (role == "demand" and _is_matrix(table))
    ):
        return pd.DataFrame(table)
    frame = pd.Series(table).reset_index() if table.ndim == 1 else table
    if frame.ndim != 2 or not min(3, len(names)) <= frame.shape[1] <= len(names):
        raise InputError(
            f"{path} is an array of shape {table.shape}. Give it the columns {', '.join(names)}, "
            "or give a DataFrame with named columns."
        )
    return pd.DataFrame(frame).set_axis(names[: frame.shape[1]], axis=1).infer_objects()
