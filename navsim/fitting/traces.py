"""Read GPS traces: a table, a GPX file, or a folder of GPX files."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navsim.behaviors.past_trips import TIME_NAMES, rows_in_order
from navsim.control.moves import Floats
from navsim.errors import InputError
from navsim.files import TableOptions, read_table, read_text
from navsim.files.markup import walk_xml


class Trace(NamedTuple):
    """One trip's positions, in order."""

    name: str
    place: str  # its file and first line
    points: Floats  # (k, 2)
    in_degrees: bool  # longitude and latitude, rather than the map's own x and y


@dataclass(frozen=True)
class Traces:
    """The traces of some files."""

    traces: list[Trace]
    files: list[Path]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_traces(path: Path, options: TableOptions) -> Traces:
    """A table has a row for each position. In GPX, each track or route is a trip."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if _is_gpx(file))
        if not files:
            raise InputError(f"The folder {path} has no .gpx file. Give one that has, or a table.")
        return Traces([trace for file in files for trace in _read_gpx(file)], files)
    if _is_gpx(path):
        return Traces(_read_gpx(path), [path])
    table = read_table(
        path,
        required=["trip", "x", "y"],
        optional=["step", "time", "date"],
        options=options,
        keep_others=True,
        names=TIME_NAMES | {"trip": ["trace|traceid|track"]},
    )
    points = np.column_stack([table.numbers("x"), table.numbers("y")])
    rows_of, warnings = rows_in_order(table)
    in_degrees = table.headers["x"].lower().startswith(("lon", "lng"))
    traces = [
        Trace(name, f"{path}, line {table.lines[rows[0]]}", points[rows], in_degrees)
        for name, rows in rows_of.items()
    ]
    return Traces(traces, [path], table.notes, warnings)


def _is_gpx(path: Path) -> bool:
    return ".gpx" in map(str.lower, path.suffixes) and not path.name.startswith(".")


def _read_gpx(path: Path) -> list[Trace]:
    tracks: list[tuple[int, list[tuple[float, float]]]] = []

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("trk", "rte"):
            tracks.append((line, []))
        elif tag in ("trkpt", "rtept") and tracks:
            try:
                lon, lat = float(attributes["lon"]), float(attributes["lat"])
            except (KeyError, ValueError):
                lon = lat = math.nan
            if not (abs(lon) <= 180 and abs(lat) <= 90):
                raise InputError(
                    f"{path}, line {line}: the point has no lat and lon in degrees, such as "
                    'lat="60.17". Mend it, or delete it.'
                )
            tracks[-1][1].append((lon, lat))

    walk_xml(read_text(path), path, start)
    if not tracks:
        raise InputError(f"{path} has no track and no route. Export the trips as GPX tracks.")
    return [
        Trace(f"{path.stem} {n}", f"{path}, line {line}", np.array(points).reshape(-1, 2), True)
        for n, (line, points) in enumerate(tracks, start=1)
    ]
