"""NumPy's .npy files, checked from their header and never unpickled."""

import io
import math
import tokenize
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from navsim.errors import InputError
from navsim.files import content

_MEND = "Save one array of numbers with numpy.save."


def read_array(path: Path | str) -> NDArray[np.float64]:
    """The array in a .npy file, as floats."""
    path = Path(path)
    start = io.BytesIO(content.read_bytes(path, first=1 << 16))
    try:
        is_first_version = npy.read_magic(start) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, column_major, dtype = read_header(start)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        kind = "a .npz archive" if start.getvalue().startswith(b"PK") else "not a whole .npy file"
        raise InputError(f"{path} is {kind}. {_MEND}") from None
    if dtype.kind not in "biuf":
        held = "Python objects, which are unsafe to load" if dtype.hasobject else f"{dtype} values"
        raise InputError(f"{path} holds {held}. {_MEND}")
    count = math.prod(shape)
    if min(shape, default=1) < 1:
        raise InputError(f"{path} holds an empty array, of shape {shape}. {_MEND}")
    if count * 8 > content.MOST_BYTES:
        raise InputError(
            f"{path} holds an array of shape {shape}, over the limit of "
            f"{content.MOST_BYTES / 1e6:,g} MB. Give its non-zero entries as a CSV table."
        )
    data = memoryview(content.read_bytes(path))[start.tell() :]
    if len(data) != count * dtype.itemsize:
        cause = "is cut short" if len(data) < count * dtype.itemsize else "holds more than that"
        raise InputError(f"{path} declares an array of shape {shape}, but {cause}. {_MEND}")
    values = np.frombuffer(data, dtype).reshape(shape, order="F" if column_major else "C")
    return values.astype(np.float64, order="C")
