"""The error for bad input, and helpers that word it."""

import contextlib
import difflib
import errno
import importlib
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from types import ModuleType

MOST_FAULTS_SHOWN = 20
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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


@contextlib.contextmanager
def room_in(place: object) -> Iterator[None]:
    """Word the error of a full disk, which names no file."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise InputError(
            f"There is no room to write in {place} ({error.strerror}). Once there is room, the "
            "same command goes on from what was finished."
        ) from None


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        broken = "" if error.name == module else f", which cannot be imported ({error})"
        command = _install_command(_packages_of(extra) or [module.partition(".")[0]])
        raise InputError(
            f"{purpose} needs the package {module}{broken}. To pip install what the extra "
            f"[{extra}] adds, run: {command}"
        ) from None


def _packages_of(extra: str) -> list[str]:
    """By their own names, since `navsim[extra]` would be looked up on PyPI, and is another's."""
    from importlib import metadata

    try:
        needs = [need.partition(";") for need in metadata.requires("navsim") or []]
    except metadata.PackageNotFoundError:
        return []
    return [name.strip() for name, _, when in needs if re.search(rf"extra == .{extra}.$", when)]


def _install_command(packages: list[str]) -> str:
    """For this very Python, whether or not its environment is active, or has pip."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    has_pip = importlib.util.find_spec("pip") is not None
    command = f"{python} -m pip install" if has_pip else f"uv pip install --python {python}"
    return " ".join([command, *(f'"{package}"' for package in packages)])
