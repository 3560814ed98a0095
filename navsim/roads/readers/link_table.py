"""Turn a table with a row per link into links. CSV, GMNS and TNTP maps share this."""

import math

import numpy as np
from numpy.typing import NDArray

from navsim.files import Table
from navsim.files.numerals import is_number
from navsim.files.table import NO_VALUE
from navsim.roads.readers.draft import Attributes, Draft
from navsim.roads.readers.geometry import parse_shape
from navsim.roads.readers.speeds import KMH
from navsim.roads.readers.values import TEXT_ATTRIBUTES, parse_flag, parse_list

LINK_COLUMNS = ("time", "length", "speed", "capacity", "lanes", "oneway", "geometry", "id")
USUAL_UNITS = {"time": "seconds", "length": "metres", "speed": "km/h", "capacity": "veh/h"}


def read_links(table: Table, sizes: dict[str, float]) -> list[Attributes]:
    """The attributes of each row. `sizes` gives the unit of each quantity to be converted."""
    links: list[Attributes] = [{} for _ in range(len(table))]
    scales = {name: size / KMH if name == "speed" else size for name, size in sizes.items()}
    for name in [*scales, *["lanes"] * ("lanes" in table)]:
        values = table.numbers(
            name, default=math.nan, least=0, infinite=name in ("time", "capacity")
        )
        _store(links, name, (values * scales.get(name, 1.0)).tolist())
    for name in [*table.others, *["id"] * ("id" in table)]:
        cells = table.text(name)
        if name not in TEXT_ATTRIBUTES and all(map(is_number, set(cells) - NO_VALUE)):
            _store(links, name, table.numbers(name, default=math.nan, infinite=True).tolist())
        else:
            for link, cell in zip(links, cells, strict=True):
                if cell:
                    link[name] = cell if name == "id" else parse_list(cell)
    for link, shape in zip(links, read_shapes(table), strict=True):
        if shape is not None:
            link["geometry"] = shape
        if link.get("lanes") == 0:
            del link["lanes"]
        if link.get("capacity") == math.inf:
            del link["capacity"]
    return links


def _store(links: list[Attributes], name: str, values: list[float]) -> None:
    for link, value in zip(links, values, strict=True):
        if not math.isnan(value):
            link[name] = value


def read_shapes(table: Table) -> list[NDArray[np.float64] | None]:
    shapes: list[NDArray[np.float64] | None] = [None] * len(table)
    for row, cell in enumerate(table.text("geometry")):
        try:
            shapes[row] = None if cell in NO_VALUE else parse_shape(cell)
        except ValueError as cause:
            table.fault(row, f"geometry {cell[:40]!r} {cause}")
    return shapes


def read_flags(table: Table, column: str, *, blank: bool) -> list[bool]:
    flags = []
    for row, cell in enumerate(table.text(column)):
        flag = blank if cell in NO_VALUE else parse_flag(cell)
        if flag is None:
            table.fault(row, f"{table.headers[column]} {cell!r} is not yes or no (1 or 0).")
        flags.append(bool(flag))
    return flags


def check_timed(table: Table, links: list[Attributes], rows: list[int]) -> None:
    """Record a fault for each of these rows that gives no way to find its time."""
    times, lengths = table.text("time"), table.text("length")
    for row in rows:
        if times[row] in NO_VALUE and lengths[row] in NO_VALUE:
            table.fault(row, "the link has no time and no length. Give one.")
        elif times[row] in NO_VALUE and links[row].get("speed") == 0:
            table.fault(row, "speed is 0. Give a speed, leave it blank, or delete the row.")


def is_drivable(link: Attributes, place: str, draft: Draft) -> bool:
    """Whether a car can drive a link. If not, `draft` records that it is left out."""
    if link.get("time") == math.inf:
        draft.left_out["with an infinite time"].append(place)
    elif link.get("capacity") == 0:
        draft.left_out["with no capacity"].append(place)
    else:
        return True
    return False
