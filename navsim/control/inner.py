"""Small functions for compiled loops that call them millions of times."""

from typing import cast

from numba.extending import register_jitable

from navsim.control.compiled import Function
from navsim.control.types import Floats, Ints


def inner(function: Function) -> Function:
    """Compile into its callers, with no counting of references, which would double their time.

    It may not make an array or a list.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    return cast(Function, register_jitable(**options)(function))


@inner
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    """Add to a binary heap that has `size` items so far."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 1
        if keys[parent] <= key:
            break
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item


@inner
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Take the item of least key from a binary heap that has `size` items so far."""
    least, last, hole = items[0], size - 1, 0
    while 2 * hole + 2 < size:
        child = 2 * hole + 1 + (keys[2 * hole + 2] < keys[2 * hole + 1])
        if child == last:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole = child
    push(keys, items, hole, keys[last], items[last])
    return int(least)
