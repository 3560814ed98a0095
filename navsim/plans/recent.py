"""A cache of bounded size that, unlike functools', can be pickled with what it holds."""

from collections.abc import Callable
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")

MOST_KEPT = 256


class Recent(Generic[Key, Value]):
    """Keeps the values used last. Threads may share it: at worst, two make the same value."""

    def __init__(self, make: Callable[[Key], Value] | None = None) -> None:
        self._make = make
        self._values: dict[Key, Value] = {}

    def __getitem__(self, key: Key) -> Value:
        make = self._make
        assert make is not None
        return self.get(key, lambda: make(key))

    def get(self, key: Key, make: Callable[[], Value]) -> Value:
        value = self._values.pop(key, None)
        self._values[key] = value = make() if value is None else value
        for old in list(self._values)[:-MOST_KEPT]:
            self._values.pop(old, None)
        return value
