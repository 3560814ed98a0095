"""The rules that turn given links into a map's: one way through for tables, layers and graphs."""

import math
import re
from collections.abc import Collection

from navsim.errors import refuse
from navsim.roads.readers.access import CAR_USES, keep_for_cars
from navsim.roads.readers.capacities import settle_capacities
from navsim.roads.readers.directions import FORWARD, find_directions
from navsim.roads.readers.draft import OSM_CREDIT, Attributes, Draft, require_room
from navsim.roads.readers.geometry import parse_shape
from navsim.roads.readers.lengths import fill_lengths
from navsim.roads.readers.measures import Measures
from navsim.roads.readers.raw_links import Layout, RawLink
from navsim.roads.readers.speeds import fill_times
from navsim.roads.readers.unread import name_unread, passed_over

_PACKED_TAG = re.compile(
    r'"((?:oneway|junction|maxspeed|lanes|access|motorcar|(?:motor_)?vehicle)(?::[\w:]+)?)"'
    r'\s*(?:=>|:)\s*"([^"]+)"'
)


def add_links(
    links: list[RawLink], layout: Layout, draft: Draft, car_uses: Collection[str] = CAR_USES
) -> None:
    """Add each direction that cars may drive, in navsim's units. `draft` has its nodes already."""
    if layout.is_osm:
        draft.credit = draft.credit or OSM_CREDIT
        _unpack_tags(links, layout)
    _parse_shapes(links, draft)
    links = keep_for_cars(links, layout, draft, car_uses)
    directions, faults = find_directions(links, layout, draft)
    require_room(sum(map(len, directions)), draft.source, attributes=len(layout.headers))
    measures = Measures(layout, draft)
    arcs, speeds = [], []
    for link, senses in zip(links, directions, strict=True):
        try:
            for sense in senses:
                arc = dict(link.given) if len(senses) > 1 else link.given
                speeds.append(measures.convert(arc, sense, two_way=len(senses) > 1))
                arcs.append((link, sense, arc))
        except ValueError as cause:
            faults.append(f"{draft.source}, {link.place()}: {cause}")
    refuse(faults)
    measures.check(speeds)
    fill_lengths([(link, arc) for link, _, arc in arcs], layout, draft)
    attributes = [arc for *_, arc in arcs]
    missed = passed_over(attributes, speeds, layout)
    fill_times(attributes, speeds, draft)
    settle_capacities(attributes, layout, draft)
    name_unread(layout, {name for arc in attributes for name in arc}, draft, missed)
    # The given directions go first, so that they keep their keys.
    for link, sense, arc in sorted(arcs, key=lambda each: each[1] != FORWARD):
        if is_drivable(arc, link.place(), draft):
            _add(link, sense, arc, draft)


def _unpack_tags(links: list[RawLink], layout: Layout) -> None:
    """GDAL and pyrosm pack the tags that have no column of their own into one."""
    for link in links:
        packed = link.given.get("other_tags", link.given.get("tags", ""))
        for key, value in _PACKED_TAG.findall(str(packed)):
            link.given.setdefault(key, value)
            layout.headers.setdefault(key, key)
    for name, key in (("oneway", "oneway"), ("lanes", "lanes"), ("speed", "maxspeed")):
        if layout.has(key):
            layout.found.setdefault(name, key)


def _parse_shapes(links: list[RawLink], draft: Draft) -> None:
    faults = []
    for link in links:
        if "geometry" in link.given:
            try:
                link.given["geometry"] = parse_shape(link.given["geometry"])
            except ValueError as cause:
                faults.append(f"{draft.source}, {link.place()}: geometry {cause}")
    refuse(faults)


def _add(link: RawLink, sense: str, arc: Attributes, draft: Draft) -> None:
    if sense == FORWARD:
        edge = draft.add_link(link.tail, link.head, arc, link.key)
    elif link.edges and link.tail == link.head:
        return  # A self-loop has no other direction.
    else:
        if "geometry" in arc:
            arc["geometry"] = arc["geometry"][::-1]
        is_free = not draft.graph.has_edge(link.head, link.tail, link.key)
        edge = draft.add_link(link.head, link.tail, arc, link.key if is_free else None)
        if link.edges:
            draft.reverses.add(edge)
    link.edges = (*link.edges, edge)


def is_drivable(link: Attributes, place: str, draft: Draft) -> bool:
    """Whether a car can drive a link. If not, `draft` records that it is left out."""
    if link.get("time") == math.inf:
        draft.left_out["with an infinite time"].append(place)
    elif link.get("capacity") == 0:
        draft.left_out["with no capacity"].append(place)
    else:
        return True
    return False
