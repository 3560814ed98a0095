"""Nodes for lines that name none: the places where their ends meet."""

import importlib
import math

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from navsim.errors import some
from navsim.roads import crs
from navsim.roads.readers.draft import Draft, count
from navsim.roads.readers.geometry import EARTH_RADIUS
from navsim.roads.readers.lengths import Shape, are_degrees
from navsim.roads.readers.raw_links import RawLink

USUAL_TOLERANCE = 0.5
# Loose ends within this many metres of another line were probably meant to meet it.
_NEAR = 3.0


def join_ends(links: list[RawLink], draft: Draft) -> None:
    """Give each link its tail and head. Nodes are numbered from 1, by x and then y."""
    if not links:
        return
    shapes = [link.given["geometry"] for link in links]
    points, point_of_end = np.unique(
        np.concatenate([shape[[0, -1]] for shape in shapes]), axis=0, return_inverse=True
    )
    scale = _metres(shapes, points.mean(axis=0), draft)
    tolerance = USUAL_TOLERANCE if draft.options.tolerance is None else draft.options.tolerance
    close = spatial.KDTree(points * scale).query_pairs(tolerance, output_type="ndarray")
    pairs = sparse.coo_array((np.ones(len(close)), close.T), shape=(len(points),) * 2)
    _, node_of_point = csgraph.connected_components(pairs, directed=False)
    places = points[np.unique(node_of_point, return_index=True)[1]]
    draft.nodes = {str(n): {"x": x, "y": y} for n, (x, y) in enumerate(places.tolist(), start=1)}
    ends = node_of_point[point_of_end].reshape(-1, 2)
    for link, (tail, head) in zip(links, ends.tolist(), strict=True):
        link.tail, link.head = str(tail + 1), str(head + 1)
    draft.notes.append(
        f"With no from and to, lines join where their ends lie within {tolerance:g} m, at "
        f"{count(len(places), 'node')} numbered from west to east. `tolerance` changes this."
    )
    _warn_of_misses([shape * scale for shape in shapes], places * scale, ends, tolerance, draft)


def _metres(shapes: list[Shape], middle: Shape, draft: Draft) -> Shape:
    """The size of a unit of x and of y."""
    if are_degrees(shapes, draft):
        degree = math.radians(EARTH_RADIUS)
        return np.array([degree * math.cos(math.radians(middle[1])), degree])
    return np.full(2, (crs.metres_per_unit(draft.crs, [middle]) or [1.0])[0])


def _warn_of_misses(
    shapes: list[Shape], places: Shape, ends: np.ndarray, tolerance: float, draft: Draft
) -> None:
    """A node on a line that does not end there, or a loose end near one, is a missed junction."""
    shapely = importlib.import_module("shapely")
    tree = shapely.STRtree([shapely.LineString(shape) for shape in shapes])
    is_loose = np.bincount(ends.ravel()) == 1
    reach = np.where(is_loose, max(_NEAR, tolerance), max(tolerance, 1e-6) / 10)
    nodes, lines = tree.query(shapely.points(places), predicate="dwithin", distance=reach)
    neighbours = {*map(tuple, ends.tolist()), *map(tuple, ends[:, ::-1].tolist())}
    missed = {
        node + 1
        for node, pair in zip(nodes.tolist(), ends[lines].tolist(), strict=True)
        # A short stub is near every line of the junction that it leaves.
        if node not in pair and not (is_loose[node] and any((node, e) in neighbours for e in pair))
    }
    if missed:
        draft.warnings.append(
            f"Lines pass by {count(len(missed), 'node')} without joining there: "
            f"{some(sorted(missed))}. Split the lines at junctions, or raise `tolerance`."
        )
