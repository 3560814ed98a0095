"""The nodes of a NetworkX or GraphML graph, whatever their attributes are called."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from navsim.errors import refuse
from navsim.roads.readers.draft import Attributes, Draft
from navsim.roads.readers.values import is_missing, parse_flag, parse_float, parse_list, whole_id

_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))


def is_lonlat(about: Mapping[str, Any]) -> bool | None:
    """Whether a graph's attributes say that its coordinates are degrees; None if they do not."""
    if "lonlat" in about:
        return parse_flag(about["lonlat"])
    crs = about.get("crs")
    if hasattr(crs, "is_geographic"):
        return bool(crs.is_geographic)  # type: ignore[union-attr]
    if re.search(r"(?i)\bprojc(s|rs)\b|proj=utm|epsg:(32[67]\d\d|3857)\b", str(crs)):
        return False
    return True if re.search(r"(?i)\b4326\b|longlat|latlong|crs84", str(crs)) else None


def add_raw_nodes(nodes: Iterable[tuple[Hashable, Mapping[Any, Any]]], draft: Draft) -> None:
    faults = []
    for node, given in nodes:
        named = {str(k).lower(): v for k, v in given.items() if not is_missing(v)}
        attributes: Attributes = {}
        if (position := _position(named, draft)) is not None:
            if point := _point(position):
                attributes["x"], attributes["y"] = point
            else:
                faults.append(f"node {node!r} is at {position!r}. Give two finite numbers.")
        # Only a yes or no counts: `zone = 1` is as likely to be the number of a district.
        zone = named.get("zone", False)
        if str(zone).lower() in ("true", "yes"):
            attributes["zone"] = True
        elif parse_flag(zone) is not False:
            draft.warnings.append("Values of `zone` other than True and False are ignored.")
        if "zone_id" in named:
            attributes["zone_id"] = whole_id(named["zone_id"])
        if named.get("centroid") is True:
            attributes["centroid"] = True
        draft.nodes[node] = attributes
    refuse([f"{draft.source}: {fault}" for fault in faults])
    if not any("x" in attributes for attributes in draft.nodes.values()):
        _place_by_id(draft)


def _position(named: Attributes, draft: Draft) -> Any:
    for x, y in _AXES:
        if x in named or (y in named and y != "lat"):
            if x != "x":
                draft.lonlat = True
            return named.get(x), named.get(y)
    return named.get("pos")


def _point(position: Any) -> tuple[float, float] | None:
    if isinstance(position, str):
        position = parse_list(f"[{position.strip('()[]! ')}]")
    if not isinstance(position, tuple | list | np.ndarray) or len(position) not in (2, 3):
        return None
    x, y = parse_float(position[0]), parse_float(position[1])
    return (x, y) if x is not None and y is not None and math.isfinite(x + y) else None


def _place_by_id(draft: Draft) -> None:
    """Ids that are all pairs of numbers, as in NetworkX's grids, are coordinates."""
    points = {}
    for node in draft.nodes:
        is_pair = isinstance(node, tuple) and len(node) == 2 and str not in map(type, node)
        if not is_pair or (point := _point(node)) is None:
            return
        points[node] = point
    for node, (x, y) in points.items():
        draft.nodes[node].update(x=x, y=y)
    draft.notes.append("Node ids are pairs of numbers, and serve as x and y.")
