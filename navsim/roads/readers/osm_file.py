"""The roads, their nodes and the turn restrictions in an OpenStreetMap file."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from navsim.errors import InputError, require
from navsim.files.content import read_bytes
from navsim.files.markup import walk_xml
from navsim.files.text import read_text_and_notes
from navsim.memory import require_memory
from navsim.roads.readers import osm_tags
from navsim.roads.readers.draft import Attributes, Draft, require_room
from navsim.roads.readers.geometry import Point

_WAYS_BETWEEN_CHECKS = 5000


@dataclass
class Way:
    """An OSM way."""

    nodes: list[int]
    tags: dict[str, str]
    directions: list[str]


@dataclass(eq=False, slots=True)
class Segment:
    """One direction between two neighbouring nodes of a way."""

    tail: int
    head: int
    way: int
    attributes: Attributes


@dataclass
class Restriction:
    """An OSM turn restriction."""

    id: int
    kind: str
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


@dataclass
class Extract:
    """`other_ways` are roads that are not read, with their ends if cars may drive them."""

    ways: dict[int, Way] = field(default_factory=dict)
    other_ways: dict[int, tuple[int, ...]] = field(default_factory=dict)
    segment_count: int = 0
    points: dict[int, Point] = field(default_factory=dict)
    barriers: set[int] = field(default_factory=set)
    restrictions: list[Restriction] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)


def is_pbf(start: bytes) -> bool:
    return b"\x09OSMHeader" in start[:32]


def read_extract(path: Path, draft: Draft) -> Extract:
    osmium = require("osmium", extra="osm", purpose="Reading OpenStreetMap files")
    deleted: set[str] = set()
    if is_pbf(read_bytes(path, first=32)):
        content, kind = read_bytes(path), "pbf"
    else:
        content, kind = _checked_xml(path, draft, deleted), "osm"

    def objects(entities: Any) -> Any:
        return osmium.FileProcessor(osmium.io.FileBuffer(content, kind), entities)

    def is_live(item: Any) -> bool:
        return item.visible and not (deleted and f"{item.type_str()}{item.id}" in deleted)

    extract = Extract()
    try:
        # Two passes, since nodes may follow the ways that use them.
        tagged = osmium.filter.KeyFilter("highway", "type")
        for item in objects(osmium.osm.WAY | osmium.osm.RELATION).with_filter(tagged):
            if is_live(item) and item.is_way():
                _add_way(item, extract, draft)
            elif is_live(item):
                _add_restriction(item, extract)
        needed = {node for way in extract.ways.values() for node in way.nodes}
        for node in objects(osmium.osm.NODE):
            if node.id in needed and is_live(node):
                _add_node(node, extract, path)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path} is cut short, damaged or not OpenStreetMap data ({error}). Fetch it again."
        ) from None
    return extract


def _checked_xml(path: Path, draft: Draft, deleted: set[str]) -> bytes:
    """The file as UTF-8, once it is known to be whole and safe. Fills in `deleted`."""
    text, notes = read_text_and_notes(path, draft.options.encoding)
    draft.notes += notes
    require_memory(4 * len(text), str(path), "Convert it to .osm.pbf, or use a part of the map.")

    def start(tag: str, at: dict[str, str], line: int) -> None:
        # JOSM keeps what the user has deleted in the file, marked in a way that osmium ignores.
        if at.get("action") == "delete":
            deleted.add(f"{tag[0]}{at.get('id')}")

    def end(tag: str, content: str) -> None:
        if tag == "remark" and "error" in content:
            raise InputError(f"{path} is incomplete: {content.strip()!r}. Fetch it again.")

    walk_xml(text, path, start, end)
    return re.sub(r"^\s*<\?xml[^>]*>", "", text).encode()


def _add_way(way: Any, extract: Extract, draft: Draft) -> None:
    road_class = way.tags.get("highway")
    chosen = draft.options.road_classes
    if road_class in (osm_tags.PUBLIC_ROADS if chosen is None else chosen):
        tags = dict(way.tags)
        if directions := osm_tags.open_directions(tags):
            extract.ways[way.id] = Way([node.ref for node in way.nodes], tags, directions)
            extract.segment_count += len(way.nodes) * len(directions)
            if len(extract.ways) % _WAYS_BETWEEN_CHECKS == 1:
                require_room(extract.segment_count, f"{draft.source}, so far", attributes=0)
            # Overpass's `out geom` and osmium's add-locations-to-ways leave the nodes out.
            if len(way.nodes) and any(way.nodes[end].location.valid() for end in (0, -1)):
                placed = (node for node in way.nodes if node.location.valid())
                extract.points.update((node.ref, (node.lon, node.lat)) for node in placed)
        else:
            extract.skipped["closed to cars"] += 1
            extract.other_ways[way.id] = ()
    elif road_class:
        extract.skipped[road_class] += 1
        is_road = len(way.nodes) and road_class not in osm_tags.NOT_FOR_CARS
        extract.other_ways[way.id] = (way.nodes[0].ref, way.nodes[-1].ref) if is_road else ()


def _add_restriction(relation: Any, extract: Extract) -> None:
    if kind := osm_tags.restriction_for_cars(dict(relation.tags)):
        members = [(member.role, member.type, member.ref) for member in relation.members]
        roles = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))
        ids = [[member[2] for member in members if member[:2] == role] for role in roles]
        extract.restrictions.append(Restriction(relation.id, kind, *ids))


def _add_node(node: Any, extract: Extract, path: Path) -> None:
    if not node.location.valid():
        raise InputError(f"{path}: node {node.id} has no valid lat and lon. Fetch the file again.")
    extract.points[node.id] = node.lon, node.lat
    if len(node.tags) and osm_tags.blocks_cars(dict(node.tags)):
        extract.barriers.add(node.id)
