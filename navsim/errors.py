"""The error for bad input, and helpers that word it."""

import difflib
import importlib
from collections.abc import Iterable, Sequence
from types import ModuleType

MOST_FAULTS_SHOWN = 20


class InputError(ValueError):
    """Input that navsim cannot use. The message names the value, its place and the mend."""


class NavsimWarning(UserWarning):
    """A result that is right, but may not be what was meant."""


def refuse(faults: Sequence[str]) -> None:
    """Raise all the faults as one error, if there are any."""
    if not faults:
        return
    lines = list(faults[:MOST_FAULTS_SHOWN])
    if len(faults) > len(lines):
        lines.append(f"... and {len(faults) - len(lines):,} more")
    raise InputError("\n".join(lines))


def suggest(typed: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists some."""
    names = [str(name) for name in known]
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(typed).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from {some(names, 12)}." if names else "There are none."


def some(items: Sequence[object], most: int = 5) -> str:
    """The first few items, and how many are left out."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {module}. In navsim's source folder, run: "
            f'pip install ".[{extra}]"'
        ) from None
