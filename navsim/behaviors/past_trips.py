"""Read a file of past trips."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from navsim.control.moves import Floats
from navsim.files import Table, TableOptions, read_table


@dataclass(frozen=True)
class PastTrips:
    path: Path
    trips: list[list[tuple[str, int]]]  # each visit's node and line
    notes: list[str]


def read_trips(path: Path, options: TableOptions) -> PastTrips:
    table = read_table(path, required=["trip", "node"], optional=["step", "time"], options=options)
    column = next((name for name in ("step", "time") if name in table), None)
    order = _order(table, column) if column else np.arange(len(table), dtype=float)
    nodes, rows_of = table.text("node"), defaultdict(list)
    for row, trip in enumerate(table.text("trip")):
        rows_of[trip].append(row)
    for rows in rows_of.values():
        rows.sort(key=order.__getitem__)
        for before, row in pairwise(rows):
            # Equal times are ordinary after a short link, and the file's order settles them.
            if column == "step" and order[before] == order[row]:
                table.fault(row, f"line {table.lines[before]} has this trip and step too.")
    table.check()
    trips = [[(nodes[row], table.lines[row]) for row in rows] for rows in rows_of.values()]
    return PastTrips(path, trips, table.notes)


def _order(table: Table, column: str) -> Floats:
    cells = table.text(column)
    if column == "step" or not any(":" in cell for cell in cells):
        return table.numbers(column)
    seconds = np.zeros(len(cells))
    for row, cell in enumerate(cells):
        try:
            seconds[row] = _clock_seconds(cell)
        except ValueError:
            table.fault(row, f"time {cell!r}: give seconds, 08:30:15 or 2024-05-31 08:30:15.")
    return seconds


def _clock_seconds(text: str) -> float:
    if "-" in text:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    hours, minutes, *rest = text.split(":", 2)
    return int(hours) * 3600 + int(minutes) * 60 + float(rest[0] if rest else 0)
