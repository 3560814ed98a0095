"""Demand: how many cars go from where to where, and when. Recognise its format, and read it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from navsim.clock import HOUR
from navsim.errors import InputError, refuse
from navsim.files.content import read_bytes
from navsim.files.text import marked_encoding
from navsim.files.units import unit_size
from navsim.roads.readers.demand_form import Demand, DemandOptions
from navsim.roads.readers.demand_sumo import read_sumo_demand
from navsim.roads.readers.demand_table import read_demand_table
from navsim.roads.readers.demand_tntp import read_tntp_demand

__all__ = ["Demand", "read_demand"]

_TNTP = re.compile(r"(?im)^[ \t]*(<(NUMBER OF|TOTAL OD|END OF)|origin[ \t]+\d+\s+\d+[ \t]*:)")
_XML = re.compile(r"\s*<([?!]|[\w:.-]+(\s+[\w:.-]+\s*=|\s*/?>\s*<))")
_VISUM = re.compile(r"\s*\$[OV][MRN]*\s*(;.*)?\r?\n")


def read_demand(path: Path | str, options: DemandOptions | None = None) -> Demand:
    """Read demand as numbers of cars, keeping fractions and trips within one zone.

    Without a fleet's `options`, a rate needs a start and an end of its own.
    """
    path, given = Path(path), options or DemandOptions()
    demand = _read_any(path, given)
    period = unit_size("time", given.per) if given.per else demand.period
    if demand.period not in (None, period):
        raise InputError(
            f"{path} gives cars in {demand.period:g} s, and `per` is {given.per!r}. Remove `per`."
        )
    start, end = demand.window(given) if options else (demand.start, demand.end)
    if period is None:
        # Over one hour, cars and cars an hour are the same.
        if demand.hint and (end - start != HOUR).any():
            demand.warnings.append(
                f"{path.name}: {demand.hint!r} suggests a rate, but each value is read as a number "
                'of cars. For cars an hour, set fleet.per = "h".'
            )
        return demand
    refuse(
        [
            f"{path}, line {demand.lines[row]}: this is a rate, so it needs an end after its "
            "start. Give the row both, or set fleet.start and fleet.end."
            for row in np.flatnonzero(~(end > start) & (demand.cars > 0))
        ]
    )
    cars = np.nan_to_num(demand.cars * (end - start) / period)
    note = (
        f"{path.name}: the values are rates, in cars per {period:g} s. From their starts to their "
        f"ends they come to {cars.sum():,.10g} cars."
    )
    return replace(demand, cars=cars, period=None, notes=[*demand.notes, note])


def _read_any(path: Path, options: DemandOptions) -> Demand:
    head = read_bytes(path, first=1 << 16)
    start = head.decode(marked_encoding(head) or "latin-1", errors="replace").lstrip("\ufeff")
    if _XML.match(start):
        _refuse_settings(path, options, "an XML file", "columns", "sheet", "decimal", "per")
        return read_sumo_demand(path, options)
    if _VISUM.match(start):
        raise InputError(
            f"{path} is a matrix in VISUM's format, which navsim does not read. Export it as CSV, "
            "or make trips of it with SUMO's od2trips."
        )
    if _TNTP.search(start.replace("\r", "\n")):
        _refuse_settings(path, options, "a TNTP file", "columns", "sheet")
        return read_tntp_demand(path, options)
    return read_demand_table(path, options)


def _refuse_settings(path: Path, options: DemandOptions, kind: str, *names: str) -> None:
    refuse(
        [
            f"The setting `{name}` does not apply to {path}, {kind}. Remove it."
            for name in names
            if getattr(options, name)
        ]
    )
