"""Values of tags and attributes, which files and OSMnx write as text."""

import math
import re
import statistics
from functools import lru_cache
from typing import Any

from navsim.files.units import unit_size
from navsim.roads.readers.speeds import KMH

# Names stay text even when they are digits, so that '007' and road '66' can be told by them.
TEXT_ATTRIBUTES = frozenset({"id", "name", "ref", "osmid", "highway", "geometry_id"})
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0"), False),
}
_LIST_ITEM = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^,\s][^,]*)""")
_SPEED = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-zA-Z/]*)\s*")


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
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(value))


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return value in ("", "nan")
    return value is None or (isinstance(value, float) and math.isnan(value))


def parse_list(text: str) -> str | tuple[str, ...]:
    """The items of a list as Python prints one, without evaluating it; other text unchanged."""
    if not (text.startswith("[") and text.endswith("]")):
        return text
    return tuple(re.sub(r"\\(.)", r"\1", "".join(item)) for item in _LIST_ITEM.findall(text[1:-1]))


@lru_cache(maxsize=4096)
def parse_speed_limit(value: Any, unit: float = KMH) -> float | None:
    """The km/h of '50', '25 mph' or the mean of several; None for words such as 'signals'."""
    speeds = [
        float(match[1]) * size / KMH
        for part in _parts(value)
        if (match := _SPEED.fullmatch(part))
        and (size := unit_size("speed", match[2]) if match[2] else unit)
    ]
    return statistics.fmean(speeds) if speeds and all(speeds) else None


@lru_cache(maxsize=4096)
def parse_lanes(value: Any, two_way: bool) -> float | None:
    """Lanes in one direction, from OpenStreetMap's count of both; the fewest of several."""
    counts = [n for part in _parts(value) if (n := parse_float(part)) and 0 < n < math.inf]
    if not counts:
        return None
    return max(1.0, min(counts) // 2) if two_way else min(counts)


def _parts(value: Any) -> list[str]:
    return re.split(r"[;|]", ";".join(value) if isinstance(value, tuple) else str(value))
