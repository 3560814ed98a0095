"""Columns of clock times and dates, as seconds since the first day's midnight."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from navsim.clock import DAY, Moment, parse_moment
from navsim.files.numerals import is_number
from navsim.files.table import NO_VALUE, Table

Seconds = NDArray[np.float64]


class Times(NamedTuple):
    """`seconds` has a row for each column read, and is NaN where a cell is blank."""

    seconds: Seconds
    first_day: date | None  # None for clock times without dates


def has_clock_times(table: Table, columns: Sequence[str]) -> bool:
    """Whether any cell of these columns is a clock time or a date, and not a plain number."""
    cells = {cell for column in columns for cell in table.cells.get(column, ())}
    return any(not is_number(cell) and _is_moment(cell) for cell in cells)


def has_dates(table: Table, column: str) -> bool:
    """Whether every cell of the column is a date."""
    return column in table and all(
        any(moment and moment.day for moment in _both_ways(cell))
        for cell in set(table.cells[column])
    )


def read_times(
    table: Table, columns: Sequence[str], outcome: Callable[[Seconds], Seconds] = lambda s: s
) -> Times:
    """Read columns that share one clock, and raise the table's faults.

    Where dates read both day first and month first, both must give the same `outcome`.
    """
    cells = [table.text(column) for column in columns]
    texts = [
        text for text in dict.fromkeys(c for col in cells for c in col) if text not in NO_VALUE
    ]
    both = [_both_ways(text) for text in texts]
    ways = [dict(zip(texts, (pair[way] for pair in both), strict=True)) for way in (0, 1)]
    ways.sort(key=lambda way: sum(moment is None for moment in way.values()))
    best, other = ways
    dated = any(moment and moment.day for moment in best.values())
    causes = {
        text: "has no date, and other times have one. Give all a date."
        if moment
        else "has its day and month in another order than the other dates. Write 2024-05-31."
        if other[text]
        else "is not a time like the others. Write 08:30, 08:30:15 or 2024-05-31 08:30:15."
        for text, moment in best.items()
        if moment is None or (dated and moment.day is None)
    }
    _fault(table, columns, causes)
    times = _on_one_clock(cells, best)
    if best != other and None not in other.values():
        outcomes = outcome(times.seconds), outcome(_on_one_clock(cells, other).seconds)
        if not np.array_equal(*outcomes, equal_nan=True):
            text = next(text for text in texts if best[text] != other[text])
            cause = "could have its day or its month first. Write dates as 2024-05-31."
            _fault(table, columns, {text: cause})
    return times


def _both_ways(text: str) -> tuple[Moment | None, Moment | None]:
    moment = parse_moment(text)
    is_settled = moment and (moment.day is None or text[:4].isdigit())
    return moment, moment if is_settled else parse_moment(text, day_first=False)


def _is_moment(text: str) -> bool:
    return any(_both_ways(text))


def _fault(table: Table, columns: Sequence[str], causes: dict[str, str]) -> None:
    for column in columns if causes else ():
        for row, cell in enumerate(table.cells.get(column, ())):
            if cell in causes:
                table.fault(row, f"{column} {cell!r} {causes[cell]}")
    table.check()


def _on_one_clock(cells: list[list[str]], found: dict[str, Moment | None]) -> Times:
    moments = {text: moment for text, moment in found.items() if moment}
    first = min(
        moments.values(), key=lambda m: (m.day or 0) * DAY + m.seconds - m.offset, default=Moment(0)
    )
    seconds = {
        text: ((m.day or 0) - (first.day or 0)) * DAY + m.seconds - (m.offset - first.offset)
        for text, m in moments.items()
    }
    return Times(
        np.array([[seconds.get(cell, math.nan) for cell in column] for column in cells]),
        date.fromordinal(first.day) if first.day else None,
    )
