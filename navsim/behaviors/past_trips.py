"""Read a file of past trips."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from navsim.clock import DAY, HOUR
from navsim.control.moves import Floats
from navsim.errors import InputError, some
from navsim.files import Table, TableOptions, read_table
from navsim.files.times import has_clock_times, has_dates, read_times

TIME_NAMES = {"time": ["timestamp", "datetime|timeofday"]}
_NAMES = TIME_NAMES | {
    "link": ["linkid|edge|edgeid"],
    "nodes": ["nodeids|nodelist|nodesequence", "path"],
    "links": ["linkids|linklist|linksequence|edges|edgeids"],
}
_LACKS_COLUMNS = re.compile(r"there is no column|none has this table's columns")
_LISTED = re.compile(r"""'([^']*)'|"([^"]*)"|([^'"]+)""")
# The first of these that a cell holds separates its ids.
_SEPARATORS = ("->", "→", ">", ";", "|", ",")
_BEARS_ON_ORDER = re.compile(r"time|date|day|hour|clock|stamp|seq|order|rank")
_BEARS_ON_COUNT = re.compile(r"weight|count$|freq|volume|factor|^(n|cars|trips|vehicles|mode)$")
# A trip with no dates is taken to pass midnight only if it then lasts no longer than this.
_LONGEST_NIGHT_TRIP = 6 * HOUR


@dataclass(frozen=True)
class PastTrips:
    """The trips of a file, each in the order in which it was driven."""

    path: Path
    trips: list[list[tuple[str, int]]]  # each visit's node or link, and its line
    names: list[str]
    by_link: bool
    notes: list[str]
    warnings: list[str]


def read_trips(path: Path, options: TableOptions) -> PastTrips:
    """Read a table of nodes or of links, with a row for each visit or for each trip."""
    table, column = _read(path, options)
    cells, by_link = table.text(column), column.startswith("link")
    if column in ("node", "link"):
        rows_of, warnings = rows_in_order(table)
        trips = [[(cells[row], table.lines[row]) for row in rows] for rows in rows_of.values()]
        names = list(rows_of)
    else:
        names, warnings = table.text("trip"), _name_unused(table, is_ordered=True)
        names = [name or str(row) for row, name in enumerate(names, start=1)]
        trips = [[(i, line) for i in _ids(c)] for c, line in zip(cells, table.lines, strict=True)]
        for row in (row for row, trip in enumerate(trips) if cells[row] and not trip):
            table.fault(row, f"{column} lists nothing. Fill it in, or delete the row.")
        firsts: dict[str, int] = {}
        for row in (row for row, name in enumerate(names) if firsts.setdefault(name, row) != row):
            table.fault(
                row,
                f"line {table.lines[firsts[names[row]]]} has this trip too. Give each trip its own "
                f"id or, for a row for each visit, name the column {column[:-1]}.",
            )
        table.check()
    single = [repr(name) for name, trip in zip(names, trips, strict=True) if len(trip) == 1]
    if single and not by_link:
        warnings.append(
            f"{path.name}: trip {some(single)} has one visit, and so no move to learn from. "
            "Give all the visits of a trip the same id."
        )
    twice = [
        repr(name)
        for name, trip in zip(names, trips, strict=True)
        if by_link and any(a == b for (a, _), (b, _) in pairwise(trip))
    ]
    if twice:
        warnings.append(
            f"{path.name}: trip {some(twice)} lists a link twice in a row, which is read as "
            "driving it twice, there and back. If it was driven once, list it once."
        )
    return PastTrips(path, trips, names, by_link, table.notes, warnings)


def _read(path: Path, options: TableOptions) -> tuple[Table, str]:
    """The table, by the first of its layouts that fits, and the column of its ids."""
    layouts = ["node", "link", "nodes", "links"]
    errors, doubtful = [], None
    for column in [c for c in layouts if c in options.columns] or layouts:
        listed = column.endswith("s")
        try:
            table = read_table(
                path,
                required=[column] if listed else ["trip", column],
                optional=["trip"] if listed else ["step", "time", "date"],
                options=options,
                keep_others=True,
                names={k: v for k, v in _NAMES.items() if k in (column, "" if listed else "time")},
            )
        except InputError as error:
            if not (doubtful or _LACKS_COLUMNS.search(str(error))):
                raise
            errors.append(error)
            continue
        if table.headers[column].lower() not in ("id", "name", "label"):
            return table, column
        doubtful = table, column
    if doubtful:
        return doubtful
    raise InputError(f"{errors[0]} Trips may also come in a column link, nodes or links.")


def _ids(cell: str) -> list[str]:
    """The ids in a cell such as `A B C`, `A > B > C` or `['A', 'B', 'C']`."""
    if (
        len(tuples := re.findall(r"\([^()]*,[^()]*\)", cell)) > 1
    ):  # as NetworkX names a grid's nodes
        return tuples
    text = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "()", "{}") else cell
    is_quoted = text.lstrip()[:1] in ("'", '"')
    if is_quoted:
        return [single or double for single, double, rest in _LISTED.findall(text) if not rest]
    separator = next((mark for mark in _SEPARATORS if mark in text), None)
    return [name.strip() for name in text.split(separator) if name.strip()]


def rows_in_order(table: Table) -> tuple[dict[str, list[int]], list[str]]:
    """Each trip's rows as it was driven, and any warnings. Raises the table's faults."""
    rows_of = defaultdict(list)
    for row, trip in enumerate(table.text("trip")):
        rows_of[trip].append(row)
    warnings = _name_unused(table, is_ordered="step" in table or "time" in table)
    if "step" in table:
        _sort_by_step(table, rows_of)
    elif "time" in table or has_dates(table, "date"):
        warnings += _sort_by_time(table, rows_of)
    table.check()
    return rows_of, warnings


def _name_unused(table: Table, *, is_ordered: bool) -> list[str]:
    """Note the columns that are not read, and warn of those that could change what is learned."""
    name, warnings = table.path.name, []
    if "date" in table.cells.keys() - table.others and not (
        "step" in table or has_dates(table, "date")
    ):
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
