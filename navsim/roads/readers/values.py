"""Values of tags and attributes, which files and OSMnx write as text."""

import math
import re
from typing import Any

import numpy as np

from navsim.files.table import NO_VALUE

# GMNS and pandas write NaN for a blank cell.
BLANKS = NO_VALUE | {"NaN", "nan", "<NA>"}
# Names stay text even when they are digits, so that '007' and road '66' can be told by them.
TEXT_ATTRIBUTES = frozenset({"id", "name", "ref", "osmid", "highway", "geometry_id"})
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0"), False),
}
_WHOLE = re.compile(r"-?\d+\.0+")
_LIST_ITEM = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^,\s][^,]*)""")


def parse_flag(value: Any) -> bool | None:
    """Yes or no in its usual spellings; None for anything else."""
    return _FLAGS.get(str(value).strip().lower())


def parse_float(value: Any) -> float | None:
    """A number, or text that plainly is one; None for anything else."""
    if isinstance(value, bool) or (isinstance(value, str) and "_" in value):
        return None
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def whole_id(value: Any) -> str:
    """An id as text. pandas and shapefiles store 7 as 7.0 where a column has blanks."""
    text = str(value)
    return text.partition(".")[0] if _WHOLE.fullmatch(text) else text


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return value in ("", "nan", "NaN")
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"  # pandas.NA


def parse_list(text: str) -> str | tuple[str, ...]:
    """The items of a list as Python prints one, without evaluating it; other text unchanged."""
    if not (text.startswith("[") and text.endswith("]")):
        return text
    return tuple(re.sub(r"\\(.)", r"\1", "".join(item)) for item in _LIST_ITEM.findall(text[1:-1]))


def parts(value: Any) -> list[str]:
    """The items of a list, or of text such as '2;3'."""
    return re.split(r"[;|]", ";".join(value) if isinstance(value, tuple) else str(value))
