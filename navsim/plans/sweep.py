"""Sweeps: every combination of the listed values, each as an experiment of its own."""

import copy
import itertools
import json
from typing import Any

from navsim.errors import InputError, suggest

# A study's points that the report's map shows.
MOST_FEATURED = 12
# The swept key "trip" goes by this name, since the tables' column `trip` numbers the trips.
WHOLE_TRIP = "[trip]"
# Under these tables the rest of a key is one name, even if it holds a dot.
_NAMED_BY_USERS = ("nodes", "once", "origins", "shares")
_FIXED = ("sweep", "output", "study.replications")


def combinations(sweep: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Each combination's values by key. The last key changes fastest."""
    for key, values in sweep.items():
        if key.startswith(_FIXED):
            raise InputError(f"sweep: {key!r} is the same for a whole study. Remove it.")
        if len({json.dumps(value, sort_keys=True) for value in values}) < len(values):
            raise InputError(f"sweep: {key!r} lists a value twice. For repeats, use replications.")
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def with_values(plain: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """The experiment of one combination."""
    data: dict[str, Any] = copy.deepcopy(plain | {"sweep": {}})
    for key, value in values.items():
        _assign(data, "trip" if key == WHOLE_TRIP else key, value, key)
    return data


def _assign(table: Any, path: str, value: Any, key: str, *, whole: bool = False) -> None:
    if isinstance(table, list):
        for index, rest in _members(table, path, key):
            if rest:
                _assign(table[index], rest, value, key)
            else:
                table[index] = copy.deepcopy(value)
    elif not isinstance(table, dict):
        raise InputError(f"sweep: {key!r} reaches inside the single value {table!r}. Shorten it.")
    elif whole or "." not in path:
        table[path] = copy.deepcopy(value)
    else:
        head, rest = path.split(".", 1)
        _assign(table.setdefault(head, {}), rest, value, key, whole=head in _NAMED_BY_USERS)


def _members(items: list[Any], path: str, key: str) -> list[tuple[int, str]]:
    """The items that `path` starts with: by name, by position from 1, or all for `*`."""
    if path.startswith("*."):
        return [(index, path[2:]) for index in range(len(items))]
    names = [
        str(item.get("name", index) if isinstance(item, dict) else index)
        for index, item in enumerate(items, start=1)
    ]
    for name in sorted(names, key=len, reverse=True):
        if path == name or path.startswith(f"{name}."):
            return [(names.index(name), path[len(name) + 1 :])]
    typed = path.split(".")[0]
    raise InputError(f"sweep: nothing in {key!r} is called {typed!r}. {suggest(typed, names)}")


def column(values: list[Any]) -> list[Any]:
    """A swept setting's values for a table: numbers and truths as they are, else all as text."""
    values = [float(value) if value == "-inf" else value for value in values]
    if all(isinstance(value, int | float) for value in values):
        return values
    return [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values]
