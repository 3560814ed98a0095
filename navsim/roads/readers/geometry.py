"""Coordinates of nodes and shapes of links."""

import math
import re
import statistics
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]
Points = dict[Hashable, Point]

EARTH_RADIUS = 6_371_009.0
_LINKS_SAMPLED = 5000
_WKT = re.compile(
    r"(?:SRID=\d+;)?(?:MULTI)?LINESTRING\s*Z?M?\s*\(\s*\(?([^()]+)\)?\s*\)", re.IGNORECASE
)


def parse_shape(shape: Any) -> NDArray[np.float64]:
    """The (k, 2) points of a line given as WKT, a shapely object or a sequence of points."""
    try:
        if isinstance(shape, str):
            line = _WKT.fullmatch(shape.strip())
            shape = [point.split() for point in line[1].split(",")] if line else []
        points = np.array(getattr(shape, "coords", shape), dtype=np.float64)[:, :2]
        if len(points) >= 2 and points.shape[1] == 2 and math.isfinite(points.sum()):
            return points
    except (ValueError, TypeError, IndexError, NotImplementedError):
        pass
    raise ValueError("is not one line of points, such as LINESTRING (0 0, 1 2).")


def great_circle(a: Point, b: Point) -> float:
    """Metres between two points given as (longitude, latitude)."""
    east, north = math.radians(b[0] - a[0]), math.radians(b[1] - a[1])
    shrink = math.cos(math.radians(a[1])) * math.cos(math.radians(b[1]))
    haversine = math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(haversine)))


def in_degrees(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90


def node_points(graph: nx.MultiDiGraph) -> Points:
    return {node: (at["x"], at["y"]) for node, at in graph.nodes(data=True) if "x" in at}


def place_nodes_at_link_ends(graph: nx.MultiDiGraph) -> int:
    """Give coordinates to the nodes that lack them, where a link's shape shows them."""
    unplaced = {node for node, x in graph.nodes(data="x") if x is None}
    before = len(unplaced)
    for tail, head, shape in graph.edges(data="geometry") if unplaced else ():
        for node, end in ((tail, 0), (head, -1)) if shape is not None else ():
            if node in unplaced:
                graph.nodes[node].update(x=float(shape[end, 0]), y=float(shape[end, 1]))
                unplaced.remove(node)
    return before - len(unplaced)


def orient_links(graph: nx.MultiDiGraph, points: Points) -> None:
    """Reverse each shape that is drawn from head to tail."""
    for tail, head, link in graph.edges(data=True):
        if "geometry" in link and tail in points and head in points:
            shape, a, b = link["geometry"], points[tail], points[head]
            first, last = shape[0].tolist(), shape[-1].tolist()
            if math.dist(first, b) + math.dist(last, a) < math.dist(first, a) + math.dist(last, b):
                link["geometry"] = shape[::-1]


def look_like_degrees(graph: nx.MultiDiGraph, points: Points) -> bool:
    """Drawings lie near the origin or take whole steps; places on Earth do neither."""
    if not all(map(in_degrees, points.values())):
        return False
    xy = np.array(list(points.values()))
    spans = [math.dist(a, b) for a, b, _ in _sample_links(graph, points)]
    is_far = np.hypot(*xy.mean(axis=0)) > max(3.0, np.hypot(*np.ptp(xy, axis=0)))
    return bool(is_far and spans and statistics.median(spans) < 0.9)


def length_over_distance(graph: nx.MultiDiGraph, points: Points, *, lonlat: bool) -> float | None:
    """The median ratio of a link's length to the straight line between its ends."""
    distance = great_circle if lonlat else math.dist
    ratios = [
        length / span
        for a, b, length in _sample_links(graph, points)
        if length and (span := distance(a, b))
    ]
    return statistics.median(ratios) if ratios else None


def _sample_links(
    graph: nx.MultiDiGraph, points: Points
) -> Iterator[tuple[Point, Point, float | None]]:
    for tail, head, length in islice(graph.edges(data="length"), _LINKS_SAMPLED):
        if tail in points and head in points:
            yield points[tail], points[head], length
