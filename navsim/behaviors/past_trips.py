"""Read a file of past trips."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from navsim.clock import DAY, HOUR
from navsim.control.moves import Floats
from navsim.errors import some
from navsim.files import Table, TableOptions, read_table
from navsim.files.times import has_clock_times, has_dates, read_times

_NAMES = {"time": ["timestamp", "datetime|timeofday"]}
_BEARS_ON_ORDER = re.compile(r"time|date|day|hour|clock|stamp|seq|order|rank")
_BEARS_ON_COUNT = re.compile(r"weight|count$|freq|volume|factor|^(n|cars|trips|vehicles|mode)$")
# A trip with no dates is taken to pass midnight only if it then lasts no longer than this.
_LONGEST_NIGHT_TRIP = 6 * HOUR


@dataclass(frozen=True)
class PastTrips:
    """The trips of a file, each in the order in which it was driven."""

    path: Path
    trips: list[list[tuple[str, int]]]  # each visit's node and line
    notes: list[str]
    warnings: list[str]


def read_trips(path: Path, options: TableOptions) -> PastTrips:
    """Read a table with a row for each visit."""
    table = read_table(
        path,
        required=["trip", "node"],
        optional=["step", "time", "date"],
        options=options,
        keep_others=True,
        names=_NAMES,
    )
    nodes, rows_of = table.text("node"), defaultdict(list)
    for row, trip in enumerate(table.text("trip")):
        rows_of[trip].append(row)
    warnings = _name_unused(table)
    if "step" in table:
        _sort_by_step(table, rows_of)
    elif "time" in table or has_dates(table, "date"):
        warnings += _sort_by_time(table, rows_of)
    table.check()
    if single := [repr(trip) for trip, rows in rows_of.items() if len(rows) == 1]:
        warnings.append(
            f"{path.name}: trip {some(single)} has one visit, and so no move to learn from. "
            "Give all the visits of a trip the same id."
        )
    trips = [[(nodes[row], table.lines[row]) for row in rows] for rows in rows_of.values()]
    return PastTrips(path, trips, table.notes, warnings)


def _name_unused(table: Table) -> list[str]:
    """Note the columns that are not read, and warn of those that could change what is learned."""
    name, warnings = table.path.name, []
    is_ordered = "step" in table or "time" in table
    if "date" in table and "step" not in table and not has_dates(table, "date"):
        warnings.append(f"{name}: {table.headers['date']!r} is not read, as it is not all dates.")
    for column in table.others:
        header = table.headers[column]
        if _BEARS_ON_COUNT.search(column):
            warnings.append(f"{name}: {header!r} is not read, and each trip counts once.")
        elif not is_ordered and _BEARS_ON_ORDER.search(column):
            warnings.append(
                f"{name}: {header!r} is not read, and visits are in the order of the file. "
                f'To sort by it, set columns = {{ time = "{header}" }}.'
            )
    if unused := [repr(table.headers[column]) for column in table.others]:
        table.notes.append(f"{name}: no use is made of the column {some(unused, 12)}.")
    return warnings


def _sort_by_step(table: Table, rows_of: dict[str, list[int]]) -> None:
    steps = table.numbers("step")
    for rows in rows_of.values():
        rows.sort(key=steps.__getitem__)
        for before, row in pairwise(rows):
            if steps[before] == steps[row]:
                table.fault(row, f"line {table.lines[before]} has this trip and step too.")


def _sort_by_time(table: Table, rows_of: dict[str, list[int]]) -> list[str]:
    """Equal times are ordinary after a short link, and the file's order settles them."""

    def order(seconds: Floats) -> Floats:
        ranks = [np.argsort(seconds[0, rows], kind="stable") for rows in rows_of.values()]
        return np.concatenate(ranks).astype(float)

    days = times = np.zeros(len(table))
    is_clock, is_dated = has_clock_times(table, ["time"]), False
    if is_clock:
        (times,), first_day = read_times(table, ["time"], order)
        is_dated = first_day is not None
        for row in np.flatnonzero(np.isnan(times)).tolist():
            table.fault(row, "time is blank. Fill it in, or delete the row.")
    elif "time" in table:
        times = table.numbers("time")
    if not is_dated and has_dates(table, "date"):
        days = read_times(table, ["date"], order).seconds[0]

    moments, overnight, doubtful = list(zip(days.tolist(), times.tolist(), strict=True)), [], []
    for trip, rows in rows_of.items():
        as_written = list(rows)
        rows.sort(key=moments.__getitem__)
        (day, first), (last_day, last) = moments[rows[0]], moments[rows[-1]]
        if is_dated or day != last_day or not last - first > DAY / 2:
            continue
        gaps = np.diff(times[rows])
        cut = int(gaps.argmax()) + 1
        turned = rows[cut:] + rows[:cut]
        if is_clock and last < DAY and DAY - gaps.max() <= _LONGEST_NIGHT_TRIP:
            rows[:] = turned
            overnight.append(repr(trip))
        elif gaps.max() > DAY / 2 and last < 240_000 and as_written == turned:
            doubtful.append(repr(trip))  # Plain numbers may be seconds of a day, or 235959.
    name = table.path.name
    if overnight:
        table.notes.append(f"{name}: trip {some(overnight)} is read as passing midnight.")
    if not doubtful:
        return []
    return [
        f"{name}: the time falls back in trip {some(doubtful)}, whose visits are sorted by it. "
        "If it passes midnight, give dates, or a column `step`."
    ]
