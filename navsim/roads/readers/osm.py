"""OpenStreetMap XML and PBF: roads open to cars, simplified to junctions.

OSMnx reads no PBF, access tags or turn restrictions, and its simplification loses which way
meets which at a junction. So osmium parses the file, and the graph is built here.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np

from navsim.errors import some
from navsim.roads.readers import osm_tags
from navsim.roads.readers.draft import OSM_CREDIT, Attributes, Draft, Edge, count
from navsim.roads.readers.geometry import great_circle
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.osm_file import Extract, Restriction, read_extract
from navsim.roads.readers.speeds import fill_times
from navsim.roads.readers.values import parse_speed_limit

_KEPT_TAGS = ("name", "ref", "highway", "toll", "bridge", "tunnel", "junction", "surface", "access")


@dataclass(eq=False, slots=True)
class _Segment:
    """One direction between two neighbouring nodes of a way."""

    tail: int
    head: int
    way: int
    attributes: Attributes


def read_osm(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    draft = Draft("osm", str(path), options, [path], lonlat=True, credit=OSM_CREDIT)
    extract = read_extract(path, draft)
    _report_omissions(extract, draft)
    segments = _cut_into_segments(extract, draft)
    vias = {node for restriction in extract.restrictions for node in restriction.via_nodes}
    chains = {}
    for chain in _join_between_junctions(segments, vias):
        chains[draft.add_link(chain[0].tail, chain[-1].head, _merge(chain, extract))] = chain
    for node in draft.graph:
        draft.nodes[node] = dict(zip("xy", extract.points[node], strict=True))
    draft.notes.append(
        f"Merged {count(len(segments), 'segment')} into {count(len(chains), 'link')} "
        "between junctions."
    )
    _ban_turns(extract.restrictions, chains, draft)
    return draft.finish()


def _report_omissions(extract: Extract, draft: Draft) -> None:
    if extract.skipped:
        kinds = [f"{name} {number:,}" for name, number in extract.skipped.most_common()]
        (draft.notes if extract.ways else draft.warnings).append(
            f"Left out {count(extract.skipped.total(), 'way')} ({some(kinds, 8)}). "
            "`road_classes` chooses the classes that are read."
        )
    ways = extract.ways.values()
    if absent := sum(node not in extract.points for way in ways for node in way.nodes):
        draft.warnings.append(
            f"Roads are cut at {count(absent, 'reference')} to nodes that are not in the file, "
            "as at the edge of a clipped extract."
        )
    if extract.barriers:
        draft.notes.append(f"Roads are cut at {count(len(extract.barriers), 'barrier')} to cars.")
    if timed := sum(any(key.endswith(":conditional") for key in way.tags) for way in ways):
        draft.notes.append(
            f"Conditional tags, such as hours, on {count(timed, 'way')} are ignored."
        )


def _cut_into_segments(extract: Extract, draft: Draft) -> list[_Segment]:
    usable = extract.points.keys() - extract.barriers
    segments, speeds = [], []
    for way_id, way in sorted(extract.ways.items()):
        shared = {key: way.tags[key] for key in _KEPT_TAGS if key in way.tags}
        for direction in way.directions:
            limit = way.tags.get(f"maxspeed:{direction}", way.tags.get("maxspeed"))
            lanes = osm_tags.lanes(way.tags, direction, two_way=len(way.directions) == 2)
            for a, b in pairwise(way.nodes if direction == "forward" else way.nodes[::-1]):
                if a != b and a in usable and b in usable:
                    length = great_circle(extract.points[a], extract.points[b])
                    attributes = {**shared, "osmid": str(way_id), "length": length, "lanes": lanes}
                    segments.append(_Segment(a, b, way_id, attributes))
                    speeds.append(parse_speed_limit(limit))
    fill_times([segment.attributes for segment in segments], speeds, draft, noun="segment")
    return segments


def _join_between_junctions(segments: list[_Segment], kept: set[int]) -> Iterator[list[_Segment]]:
    """Chains of segments along which a car has no choice."""
    leaving, sources = defaultdict(list), defaultdict(list)
    for segment in segments:
        leaving[segment.tail].append(segment)
        sources[segment.head].append(segment.tail)

    def is_plain(node: int) -> bool:
        before, after = sources[node], [segment.head for segment in leaving[node]]
        if len(before) == len(after) == 1:
            return before != after
        return len(before) == len(set(before)) == 2 and sorted(before) == sorted(after)

    inner = {node for node in sources if node not in kept and is_plain(node)}
    seen: set[_Segment] = set()

    def follow(first: _Segment) -> list[_Segment]:
        chain = [first]
        while (last := chain[-1]).head in inner:
            chain.append(next(s for s in leaving[last.head] if s.head != last.tail))
        seen.update(chain)
        return chain

    yield from (follow(segment) for segment in segments if segment.tail not in inner)
    # What is left are rings with no junction; each gets one.
    for segment in segments:
        if segment not in seen:
            inner.remove(segment.tail)
            yield from map(follow, leaving[segment.tail])


def _merge(chain: list[_Segment], extract: Extract) -> Attributes:
    parts = [segment.attributes for segment in chain]
    nodes = [chain[0].tail, *(segment.head for segment in chain)]
    link: Attributes = {name: sum(part[name] for part in parts) for name in ("time", "length")}
    link["geometry"] = np.array([extract.points[node] for node in nodes])
    if lanes := [part["lanes"] for part in parts if part["lanes"]]:
        link["lanes"] = min(lanes)
    for key in (*_KEPT_TAGS, "osmid"):
        if values := tuple(dict.fromkeys(part[key] for part in parts if key in part)):
            link[key] = values if len(values) > 1 else values[0]
    return link


def _ban_turns(
    restrictions: list[Restriction], chains: dict[Edge, list[_Segment]], draft: Draft
) -> None:
    ignored: Counter[str] = Counter()
    for restriction in restrictions:
        if why := _why_ignored(restriction):
            ignored[why] += 1
            continue
        via = restriction.via_nodes[0]
        arrivals = draft.graph.in_edges(via, keys=True) if via in draft.graph else ()
        arrivals = [edge for edge in arrivals if chains[edge][-1].way in restriction.from_ways]
        if not arrivals:
            ignored["from roads that are not in the map"] += 1
        draft.banned_turns += [
            (into, out)
            for into in arrivals
            for out in draft.graph.out_edges(via, keys=True)
            if _is_named(restriction, chains[into][-1], chains[out][0])
            == restriction.kind.startswith("no_")
        ]
    if ignored and draft.options.turn_restrictions:
        kinds = ", ".join(f"{number:,} {why}" for why, number in ignored.items())
        draft.notes.append(
            f"Ignored {ignored.total():,} of {count(len(restrictions), 'turn restriction')}: "
            f"{kinds}."
        )


def _why_ignored(restriction: Restriction) -> str | None:
    if restriction.kind == "conditional":
        return "conditional"
    if restriction.via_ways:
        return "via a way rather than a node"
    if not restriction.kind.startswith(("no_", "only_")) or restriction.kind.endswith("_on_red"):
        return "of another kind"
    is_whole = len(restriction.via_nodes) == 1 and restriction.from_ways and restriction.to_ways
    return None if is_whole else "incomplete"


def _is_named(restriction: Restriction, into: _Segment, out: _Segment) -> bool:
    """Whether this is the turn that a restriction speaks of."""
    if out.way not in restriction.to_ways:
        return False
    # On a way that runs through the junction, turning back and going on share both ways.
    return out.way != into.way or (out.head == into.tail) == restriction.kind.endswith("u_turn")
