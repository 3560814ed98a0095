"""Demand in a TNTP trips file."""

import math
import re
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from navsim.errors import InputError
from navsim.files import Table, TableOptions
from navsim.roads.readers.demand_form import Demand, Kind
from navsim.roads.readers.draft import count
from navsim.roads.readers.tntp_text import TntpText, read_ids, read_tntp_text

_ORIGIN = re.compile(r"(?i)\s*origin\s*([^\s:;]+)(.*)")
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")
# Files round each entry, so their sum drifts a little from the stated total.
_TOTAL_TOLERANCE = 1e-4


def read_tntp_demand(path: Path, options: TableOptions) -> Demand:
    """The pairs that have trips, checked against the stated total."""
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
        kinds=[(Kind.UNSTATED, Kind.UNSTATED)] * len(rows),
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
