"""The bytes of a file, decompressed, within a limit."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from navsim.errors import InputError, suggest
from navsim.memory import require_memory

MOST_BYTES = 1_000_000_000
# Tables that were handed over in Python, by the paths that stand for them.
IN_MEMORY: ContextVar[dict[Path, bytes]] = ContextVar("IN_MEMORY")
_CHUNK = 1 << 24
# The least that reading takes: the bytes, their text and a copy, and an object for each line.
_COPIES, _BYTES_PER_LINE = 3, 60
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def read_bytes(path: Path, *, first: int | None = None) -> bytes:
    """All the content of a file, or only its `first` bytes."""
    if (held := IN_MEMORY.get({}).get(path)) is not None:
        return held[:first]
    try:
        _check_file(path)
        with path.open("rb") as file:
            start = file.read(10)
        opener = next((o for magic, o in _COMPRESSIONS.items() if re.match(magic, start)), open)
        with opener(path, "rb") as stream:
            content = bytes(stream.read(first)) if first else _read_within_limit(stream, path)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        raise InputError(
            f"{path} is compressed, and is cut short or damaged ({error}). Fetch it again."
        ) from None
    if not content:
        raise InputError(f"{path} is empty. Save or fetch it again.")
    return content


def _check_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
        mend = suggest(path.name, beside) if beside else "Check the path."
        raise InputError(f"{path} does not exist. {mend}")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save its content to one.")
    check_size(path.stat().st_size, path, "")


def _read_within_limit(stream: Any, path: Path) -> bytes:
    content = bytes(stream.read(_CHUNK))
    size, lines = len(content), content.count(b"\n")
    # Larger content is measured before it is kept, so that a file over the limit fills no memory.
    while size <= MOST_BYTES and (chunk := stream.read(_CHUNK)):
        size, lines = size + len(chunk), lines + chunk.count(b"\n")
    check_size(size, path, " once decompressed")
    require_memory(
        size * _COPIES + lines * _BYTES_PER_LINE,
        f"{path}, with {lines:,} rows in {size / 1e6:,.0f} MB,",
        "Use a part of it.",
    )
    if size == len(content):
        return content
    stream.seek(0)
    return bytes(stream.read(size))


def check_size(size: int, path: Path, when: str) -> None:
    """Refuse content of more bytes than the limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"{path} is over the limit of {MOST_BYTES / 1e6:,g} MB{when}. Use a part of it."
        )
