"""Places as users name them: a node's id, or a point that snaps to a node."""

import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from navsim.errors import InputError
from navsim.roads.crs import project
from navsim.roads.legal import LegalMoves
from navsim.roads.roadmap import Bools, Floats, RoadMap
from navsim.settings import Number, Settings

METRES_PER_DEGREE = 111_195
# A point further from the map than this part of its diagonal is taken for a mistake.
_FURTHEST = 0.5
_NUMBER = r"\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)\s*"


class Point(Settings):
    """A place by its coordinates."""

    x: Number | None = None
    y: Number | None = None
    lon: Number | None = None
    lat: Number | None = None

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        if set(self.model_dump(exclude_none=True)) not in ({"x", "y"}, {"lon", "lat"}):
            raise ValueError("a point has x and y, or lon and lat.")
        return self


def _id_text(value: Any) -> str:
    if isinstance(value, dict | bool) or value is None:
        raise ValueError(f"{value!r} is not a node's id.")
    return str(tuple(value) if isinstance(value, list) else value)


def _place(value: Any) -> str | Point:
    return Point.model_validate(value) if isinstance(value, dict | Point) else _id_text(value)


NodeId = Annotated[str, BeforeValidator(_id_text)]
Place = Annotated[Any, PlainValidator(_place)]  # a NodeId or a Point


def _coordinates(roadmap: RoadMap, place: str | Point, where: str) -> Floats | None:
    """The point that `place` stands for, or None if it is a node."""
    if isinstance(place, str):
        pair = re.fullmatch(rf"\(?{_NUMBER},{_NUMBER}\)?", place)
        if roadmap.lookup(place) is not None:
            return None
        if pair is None or isinstance(roadmap.nodes[0], tuple):
            raise InputError(f"{where}: {roadmap.no_such_node(place)}")
        place = Point(x=float(pair[1]), y=float(pair[2]))
        # A typed pair is degrees if, taken so, it falls on the map: metres never do by chance.
        point = _from_degrees(roadmap, float(pair[1]), float(pair[2]))
        if point is not None and _is_near(roadmap, point):
            return point
    if not roadmap.has_coordinates:
        raise InputError(f"{where} is a point, but the map has no coordinates. Give a node's id.")
    if place.x is not None:
        return np.array([place.x, place.y], float)
    degrees = np.array([place.lon, place.lat], float)
    if (point := degrees if roadmap.lonlat else _from_degrees(roadmap, *degrees)) is None:
        raise InputError(
            f"{where} has lon and lat, but the map's coordinates are not degrees. Give x and y in "
            f"the map's own coordinates{', or install pyproj' if roadmap.projection else ''}."
        )
    return point


def _from_degrees(roadmap: RoadMap, lon: float, lat: float) -> Floats | None:
    """A longitude and latitude in a projected map's coordinates; None if that cannot be told."""
    if roadmap.projection is None or abs(lon) > 180 or abs(lat) > 90:
        return None
    crs, offset = roadmap.projection
    point = project(crs, lon, lat)
    return None if point is None else np.add(point, offset)


def _is_near(roadmap: RoadMap, point: Floats) -> bool:
    low, high = np.nanmin(roadmap.xy, 0), np.nanmax(roadmap.xy, 0)
    return bool(np.hypot(*(point - point.clip(low, high))) <= np.hypot(*(high - low)))


def _distances(roadmap: RoadMap, place: str | Point, where: str) -> Floats:
    """From a point to each node. An id is at its own node, and infinitely far from others."""
    point = _coordinates(roadmap, place, where)
    if point is None:
        return np.where(np.arange(len(roadmap.nodes)) == roadmap.node(place, where), 0.0, np.inf)
    scale = np.ones(2)
    if roadmap.lonlat:
        latitude = math.radians(np.nanmean(roadmap.xy[:, 1]))
        scale = METRES_PER_DEGREE * np.array([math.cos(latitude), 1])
    distances = np.nan_to_num(np.hypot(*((roadmap.xy - point) * scale).T), nan=np.inf)
    low, high = np.nanmin(roadmap.xy, 0), np.nanmax(roadmap.xy, 0)
    if distances.min() > _FURTHEST * np.hypot(*((high - low) * scale)):
        x, y = ("longitude", "latitude") if roadmap.lonlat else ("x", "y")
        raise InputError(
            f"{where}: the point ({point[0]:.8g}, {point[1]:.8g}) is far off the map, whose {x} "
            f"runs from {low[0]:.8g} to {high[0]:.8g} and {y} from {low[1]:.8g} to {high[1]:.8g}. "
            f"Give {x} first."
        )
    return np.asarray(distances)


def _nearest(distances: Floats, usable: Bools) -> int:
    """The nearest usable node; the nearest of all, if none is."""
    usable = usable & np.isfinite(distances)
    return int((np.where(usable, distances, np.inf) if usable.any() else distances).argmin())


def _note_snap(
    roadmap: RoadMap, place: str | Point, node: int, where: str, notes: list[str]
) -> None:
    if (point := _coordinates(roadmap, place, where)) is not None:
        away = f"{_distances(roadmap, place, where)[node]:.4g}{' m' if roadmap.lonlat else ''}"
        notes.append(
            f"{where}: the point ({point[0]:.8g}, {point[1]:.8g}) snaps to node "
            f"{roadmap.nodes[node]!r}, {away} away."
        )


def locate(
    roadmap: RoadMap, place: str | Point, usable: Bools, where: str, notes: list[str]
) -> int:
    """The node named, or the usable one nearest to a point."""
    node = _nearest(_distances(roadmap, place, where), usable)
    _note_snap(roadmap, place, node, where, notes)
    return node


def locate_trip(
    legal: LegalMoves, origin: str | Point, destination: str | Point, notes: list[str]
) -> tuple[int, int]:
    """Both ends of a trip. Points snap to the nearest nodes between which it can be made."""
    roadmap = legal.roadmap
    to_origin = _distances(roadmap, origin, "origin")
    to_destination = _distances(roadmap, destination, "destination")
    start, end = int(to_origin.argmin()), int(to_destination.argmin())
    if np.isinf(legal.times_to(end)[start]):
        # Either point may lie by a dead end, or both: then the map's main part is the way.
        starts = (np.array([start]), legal.paths.largest_component(legal.usable(None)))
        others = np.arange(len(roadmap.nodes)) != start
        reached = (np.isfinite(legal.times_from(states)) & others for states in starts)
        ends = [end, *(_nearest(to_destination, usable) for usable in reached)]
        trips = []
        for last in ends:
            usable = np.isfinite(legal.times_to(last))
            usable[last] = False
            if usable[first := _nearest(to_origin, usable)]:
                trips.append((to_origin[first] + to_destination[last], first, last))
        if trips:
            _, start, end = min(trips)
    has_point = np.isfinite(to_origin).sum() > 1 or np.isfinite(to_destination).sum() > 1
    if start == end and has_point and origin != destination:
        kind = "longitude and latitude" if roadmap.lonlat else "the map's own x and y"
        raise InputError(
            f"Both ends of the trip snap to node {roadmap.nodes[start]!r}. Check that the points "
            f"are {kind}, or choose points further apart."
        )
    _note_snap(roadmap, origin, start, "origin", notes)
    _note_snap(roadmap, destination, end, "destination", notes)
    return start, end
