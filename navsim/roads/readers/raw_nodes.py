"""The nodes of a NetworkX or GraphML graph, whatever their attributes are called."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any
from unicodedata import normalize

import numpy as np

from navsim.errors import refuse
from navsim.files.units import squeeze
from navsim.roads.readers.draft import Attributes, Draft
from navsim.roads.readers.osm_tags import blocks_cars
from navsim.roads.readers.unread import bears_on
from navsim.roads.readers.values import is_missing, parse_flag, parse_float, parse_list, whole_id

NODE_RULES = ("is_zone", "is_centroid", "node_type", "zone_id", "barrier")
_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))


def read_about(about: Mapping[str, Any], draft: Draft) -> None:
    """Take the coordinate system and credit from a graph's attributes, or a map's settings."""
    draft.lonlat, draft.credit = _is_lonlat(about), about.get("credit")
    if about.get("crs") is not None:
        draft.crs = str(about["crs"])
    draft.warnings += [
        f"The map's {name!r} is not read. `time_unit`, `length_unit` and `speed_unit` give units."
        for name in about
        if bears_on(str(name)) == "units"
    ]


def _is_lonlat(about: Mapping[str, Any]) -> bool | None:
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
        try:
            attributes |= node_rules(named, draft)
        except ValueError as cause:
            faults.append(f"node {node!r}: {cause}")
        if named.get("centroid") is True:
            attributes["centroid"] = True
        draft.nodes[node] = attributes
    refuse([f"{draft.source}: {fault}" for fault in faults])
    if not any("x" in attributes for attributes in draft.nodes.values()):
        _place_by_id(draft)


def node_rules(given: Mapping[str, Any], draft: Draft) -> Attributes:
    """Whether a node is a zone, and the zone that it lies in."""
    attributes: Attributes = {}
    kind = squeeze(normalize("NFKC", str(given.get("node_type"))))
    for name in ("is_zone", "is_centroid"):
        if (flag := parse_flag(given.get(name, False))) is None:
            raise ValueError(f"{name} {given[name]!r} is not yes or no (1 or 0).")
        if flag or kind in ("centroid", "zonecentroid", "centroidnode"):
            attributes["zone"] = True
    if "zone_id" in given:
        attributes["zone_id"] = whole_id(given["zone_id"])
    if "barrier" in given and blocks_cars({key: str(value) for key, value in given.items()}):
        draft.warnings.append(
            "Cars pass the nodes' 'barrier'. Remove the links there, or read the OSM file itself."
        )
    return attributes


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
