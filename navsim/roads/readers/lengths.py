"""Lengths that no column gives, measured along the links' lines."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError, refuse, some
from navsim.files.units import unit_size
from navsim.roads import crs
from navsim.roads.readers import geometry
from navsim.roads.readers.draft import Attributes, Draft, count
from navsim.roads.readers.raw_links import Layout, RawLink

Shape = NDArray[np.float64]


def fill_lengths(arcs: list[tuple[RawLink, Attributes]], layout: Layout, draft: Draft) -> None:
    """See that every link has a time or a length. A layer's lines always have a length."""
    is_layer = draft.format == "gis"
    lacking = [(k, a) for k, a in arcs if "length" not in a and (is_layer or "time" not in a)]
    shapes = [_shape(link, arc, draft) for link, arc in lacking]
    is_bare = not layout.found.keys() & {"time", "length"} and any(s is None for s in shapes)
    if is_bare and draft.format in ("networkx", "graphml"):
        draft.notes.append("Links have no time, length or weight, so each takes 1 s.")
        for _, arc in arcs:
            arc["time"] = 1.0
        return
    if is_bare and all(shape is None for shape in shapes):
        raise InputError(
            f"{draft.source}: there is no column 'time' or 'length' among the ends and "
            f"{some([repr(header) for header in layout.headers.values()], 12) or 'no others'}. "
            'Add one, or set columns = { time = "its header" }.'
        )
    faults = (
        f"{draft.source}, {link.place()}: the link has no time and no length. Give one."
        for (link, arc), shape in zip(lacking, shapes, strict=True)
        if shape is None and "time" not in arc
    )
    refuse(list(dict.fromkeys(faults)))
    drawn = [(a, s) for (_, a), s in zip(lacking, shapes, strict=True) if s is not None]
    if not drawn:
        return
    for (arc, _), length in zip(drawn, _measure([s for _, s in drawn], draft), strict=True):
        arc["length"] = length
    draft.notes.append(f"The lengths of {count(len(drawn), 'link')} are measured on the map.")
    if straight := sum("geometry" not in arc for arc, _ in drawn):
        draft.warnings.append(
            f"There is no length or geometry for {count(straight, 'link')}, taken as straight."
        )


def _shape(link: RawLink, arc: Attributes, draft: Draft) -> Shape | None:
    if "geometry" in arc or draft.format != "gmns":
        return arc.get("geometry")
    ends = [draft.nodes[link.tail], draft.nodes[link.head]]
    return np.array([(at["x"], at["y"]) for at in ends]) if all("x" in at for at in ends) else None


def are_degrees(shapes: list[Shape], draft: Draft) -> bool:
    """Whether these lines are in longitude and latitude: as set, else stated, else judged."""
    if draft.options.coordinates:
        return draft.options.coordinates == "lonlat"
    if draft.lonlat is not None or not shapes:
        return bool(draft.lonlat)
    ends = nx.MultiDiGraph((tuple(shape[0]), tuple(shape[-1])) for shape in shapes[:5000])
    return geometry.look_like_degrees(ends, {point: point for point in ends})


def _measure(shapes: list[Shape], draft: Draft) -> list[float]:
    if are_degrees(shapes, draft):
        return [_along(shape, lonlat=True) for shape in shapes]
    lengths = [_along(shape, lonlat=False) for shape in shapes]
    if sizes := crs.metres_per_unit(draft.crs, [shape.mean(axis=0) for shape in shapes]):
        return [length * size for length, size in zip(lengths, sizes, strict=True)]
    if not draft.options.length_unit:
        draft.warnings.append(
            "Lengths come from coordinates in an unknown system, taken as metres. "
            "`length_unit` and `coordinates` change this."
        )
    size = unit_size("length", draft.options.length_unit or "m") or 1.0
    return [length * size for length in lengths]


def _along(shape: Shape, *, lonlat: bool) -> float:
    distance = geometry.great_circle if lonlat else math.dist
    return sum(distance(a, b) for a, b in pairwise(shape.tolist()))
