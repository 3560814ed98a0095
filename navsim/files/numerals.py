"""Numbers written with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Iterable

_OTHER = {".": ",", ",": "."}
_SPELLED = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '’\xa0\u202f\u2009]\d{{3}})+)([{mark}]\d*)?"
        rf"|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    """Whether the text spells a number."""
    return any(_read(cell, mark) is not None for mark in _OTHER)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells prove or the delimiter implies; None if in doubt."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if delimiter in ", " and not any("," in cell for cell in marked):
        return "."
    proven: set[str] = set()
    for cell in marked:
        fitting = [mark for mark in _OTHER if _read(cell, mark) is not None]
        if len(fitting) == 1:
            proven.update(fitting)
    return proven.pop() if len(proven) == 1 else None


def has_thousands(cell: str, mark: str | None) -> bool:
    """Whether a cell such as 1,234 is read as over a thousand only because of `mark`."""
    return mark is not None and _OTHER[mark] in cell and bool(_EITHER_WAY.fullmatch(cell))


def parse_number(cell: str, mark: str | None) -> float:
    """The value of a cell. A ValueError ends the sentence that starts with the cell."""
    if mark and (value := _read(cell, mark)) is not None:
        return value
    readings = {value for each in _OTHER if (value := _read(cell, each)) is not None}
    if not readings:
        raise ValueError("is not a number.")
    if mark:
        raise ValueError(f"is not a number with the decimal mark {mark!r}. Use one mark.")
    if len(readings) > 1:
        low, high = sorted(readings, key=abs)
        raise ValueError(f'could be {low:g} or {high:g}. Set `decimal` to "." or ",".')
    return readings.pop()


def _read(cell: str, mark: str) -> float | None:
    if _PLAIN.fullmatch(cell) and (mark == "." or "." not in cell):
        return float(cell)
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if not _SPELLED[mark].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\d{mark}eE+-]", "", cell).replace(",", "."))
