"""Find the files that belong with a map, in any letter case, compressed or not."""

import re
from collections.abc import Iterable
from pathlib import Path

from navsim.errors import InputError, some

_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$")


def plain_name(path: Path) -> str:
    """A file's name in lower case, without a suffix for compression."""
    return _COMPRESSED.sub("", path.name.lower())


def find_file(folder: Path, patterns: Iterable[str], mend: str) -> Path | None:
    """The one file whose plain name fits the first pattern that any file fits."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    for pattern in patterns:
        found = [path for path in files if re.fullmatch(pattern, plain_name(path))]
        if len({plain_name(path) for path in found}) > 1:
            raise InputError(f"{folder} holds {some([path.name for path in found])}. {mend}")
        if found:
            return found[0]
    return None
