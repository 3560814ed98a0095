"""Demand: how many cars go from where to where, from a CSV table or a TNTP trips file."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError
from navsim.files import Table, TableOptions, read_matrix, read_table
from navsim.files.pages import DEFAULT_OPTIONS
from navsim.files.text import read_text_and_notes
from navsim.files.units import COMMON_UNITS, unit_size
from navsim.roads.readers.draft import count
from navsim.roads.readers.tntp_text import TntpText, read_ids, read_tntp_text

_COLUMNS = ("origin", "destination", "cars")
_TNTP = re.compile(r"(?im)^[ \t]*(<(NUMBER OF|TOTAL OD|END OF)|origin[ \t]+\d+\s+\d+[ \t]*:)")
_ORIGIN = re.compile(r"(?i)\s*origin\s*([^\s:;]+)(.*)")
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")
# Files round each entry, so their sum drifts a little from the stated total.
_TOTAL_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Demand:
    """One entry per row. `start` and `end` are in seconds, and NaN where not given."""

    origins: list[str]
    destinations: list[str]
    cars: NDArray[np.float64]
    start: NDArray[np.float64]
    end: NDArray[np.float64]
    lines: list[int]
    notes: list[str]


def read_demand(path: Path | str, options: TableOptions = DEFAULT_OPTIONS) -> Demand:
    """Read demand, keeping fractions of cars and trips within one zone."""
    path = Path(path)
    if _TNTP.search(read_text_and_notes(path, options.encoding)[0][:20_000]):
        return _read_trips(path, options)
    try:
        table = read_table(path, required=_COLUMNS, optional=["start", "end"], options=options)
    except InputError:
        _refuse_matrix(path, options)
        raise
    if unit_size("capacity", table.units.get("cars", "")):
        raise InputError(f"{path}: {table.headers['cars']!r} is a rate. Give numbers of cars.")
    origins, destinations = table.text("origin"), table.text("destination")
    cars = table.numbers("cars", least=0)
    start, end = _seconds(table, "start"), _seconds(table, "end")
    for row in np.flatnonzero(end < start).tolist():
        table.fault(row, f"end ({end[row]:g} s) is before start ({start[row]:g} s).")
    table.check()
    return Demand(origins, destinations, cars, start, end, table.lines, table.notes)


def _refuse_matrix(path: Path, options: TableOptions) -> None:
    try:
        matrix = read_matrix(path, options=options)
    except InputError:
        return
    if matrix and matrix[0]:
        raise InputError(
            f"{path} is a matrix. Give a row for each pair, under the header {','.join(_COLUMNS)}. "
            "In pandas, DataFrame.stack makes them."
        ) from None


def _seconds(table: Table, column: str) -> NDArray[np.float64]:
    if len(table.units.keys() & {"start", "end"}) == 1 and "start" in table and "end" in table:
        raise InputError(f"{table.path}: only one of start and end has a unit. Give it to both.")
    unit = table.units.get(column, "s")
    size = unit_size("time", unit)
    if size is None:
        raise InputError(
            f"{table.path}: {column} is in {unit!r}. Use one of {COMMON_UNITS['time']}."
        )
    return table.numbers(column, default=math.nan, least=0) * size


def _read_trips(path: Path, options: TableOptions) -> Demand:
    if options.columns:
        raise InputError(f"The setting `columns` does not apply to {path}, a TNTP file. Remove it.")
    file = read_tntp_text(path, options.encoding)
    if "NUMBER OF LINKS" in file.metadata:
        raise InputError(f"{path} is a map, not demand. Name the _trips file beside it.")
    table = _trip_table(file, options)
    origins, destinations = read_ids(table, "origin"), read_ids(table, "destination")
    cars = table.numbers("cars", least=0)
    table.check()
    notes = [*file.notes, *table.notes, *_check_total(file, math.fsum(cars))]
    rows = np.flatnonzero(cars).tolist()
    if not rows:
        raise InputError(f"{path} has no trips. It is cut short, or every entry is 0.")
    if zeros := len(table) - len(rows):
        notes.append(f"{path.name}: left out {count(zeros, 'pair')} with no trips.")
    return Demand(
        origins=[str(origins[row]) for row in rows],
        destinations=[str(destinations[row]) for row in rows],
        cars=cars[rows],
        start=np.full(len(rows), math.nan),
        end=np.full(len(rows), math.nan),
        lines=[table.lines[row] for row in rows],
        notes=notes,
    )


def _trip_table(file: TntpText, options: TableOptions) -> Table:
    cells: dict[str, list[str]] = {"origin": [], "destination": [], "cars": []}
    table = Table(file.path, [], cells, delimiter=" ", decimal=options.decimal)
    origin = None
    for line, text in file.body:
        if heading := _ORIGIN.match(text):
            origin, text = heading.groups()
        entries = _ENTRY.findall(text)
        if origin is None:
            if any(destination.isdigit() for destination, _ in entries):
                table.faults.add((line, "trips come before any 'Origin' line. Add one."))
            continue
        if rest := _ENTRY.sub("", text).strip(" \t;"):
            table.faults.add((line, f"{rest[:40]!r} is not of the form 'destination : cars;'."))
        for destination, cars in entries:
            table.lines.append(line)
            cells["origin"].append(origin)
            cells["destination"].append(destination)
            cells["cars"].append(cars)
    return table


def _check_total(file: TntpText, total: float) -> list[str]:
    """Refuse trips that fall short of the stated total, and note any other difference."""
    if "TOTAL OD FLOW" not in file.metadata:
        return []
    line, text = file.metadata["TOTAL OD FLOW"]
    try:
        stated = Decimal(text.partition("~")[0].strip(" \t;"))
        rounding = 0.5 * 10.0 ** int(stated.as_tuple().exponent)
    except (InvalidOperation, ValueError, OverflowError):
        raise InputError(f"{file.path}, line {line}: the total {text!r} is not a number.") from None
    missing = float(stated) - total
    message = f"<TOTAL OD FLOW> is {text}, but the trips add up to {total:,.10g}."
    if missing > rounding + _TOTAL_TOLERANCE * total:
        raise InputError(
            f"{file.path}, line {line}: {message} "
            "Fetch the file again if it is cut short, or correct the total."
        )
    return [f"{file.path.name}: {message}"] if abs(missing) > rounding + 1e-9 * total else []
