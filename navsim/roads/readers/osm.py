"""OpenStreetMap XML and PBF: roads open to cars, simplified to junctions.

OSMnx reads no PBF, access tags or turn restrictions, and its simplification loses which way
meets which at a junction. So osmium parses the file, and the graph is built here.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np

from navsim.errors import some
from navsim.roads.readers import osm_tags, osm_turns
from navsim.roads.readers.draft import OSM_CREDIT, Attributes, Draft, count
from navsim.roads.readers.geometry import great_circle
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.osm_file import Extract, Segment, read_extract
from navsim.roads.readers.speeds import fill_times

_KEPT_TAGS = ("name", "ref", "highway", "toll", "bridge", "tunnel", "junction", "surface", "access")


def read_osm(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read the roads that are open to cars, simplified to junctions."""
    draft = Draft("osm", str(path), options, [path], lonlat=True, credit=OSM_CREDIT)
    extract = read_extract(path, draft)
    _report_omissions(extract, draft)
    segments = _cut_into_segments(extract, draft)
    chains = {}
    for chain in _join_between_junctions(segments, osm_turns.junctions(extract)):
        chains[draft.add_link(chain[0].tail, chain[-1].head, _merge(chain, extract))] = chain
    for node in draft.graph:
        draft.nodes[node] = dict(zip("xy", extract.points[node], strict=True))
    draft.notes.append(
        f"Merged {count(len(segments), 'segment')} into {count(len(chains), 'link')} "
        "between junctions."
    )
    osm_turns.ban_turns(extract, chains, draft)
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
    if unread := Counter(key for way in ways for key in osm_tags.unread(way.tags)):
        tags = [f"{key} ({count(number, 'way')})" for key, number in unread.most_common()]
        draft.warnings.append(f"These tags bear on cars, and are ignored: {some(tags, 12)}.")


def _cut_into_segments(extract: Extract, draft: Draft) -> list[Segment]:
    usable = extract.points.keys() - extract.barriers
    segments, speeds = [], []
    for way_id, way in sorted(extract.ways.items()):
        shared = {key: way.tags[key] for key in _KEPT_TAGS if key in way.tags}
        for direction in way.directions:
            limit = osm_tags.speed(way.tags, direction)
            lanes = osm_tags.lanes(way.tags, direction, two_way=len(way.directions) == 2)
            for a, b in pairwise(way.nodes if direction == "forward" else way.nodes[::-1]):
                if a != b and a in usable and b in usable:
                    length = great_circle(extract.points[a], extract.points[b])
                    attributes = {**shared, "osmid": str(way_id), "length": length, "lanes": lanes}
                    segments.append(Segment(a, b, way_id, attributes))
                    speeds.append(limit)
    fill_times([segment.attributes for segment in segments], speeds, draft, noun="segment")
    return segments


def _join_between_junctions(segments: list[Segment], kept: set[int]) -> Iterator[list[Segment]]:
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
    seen: set[Segment] = set()

    def follow(first: Segment) -> list[Segment]:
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


def _merge(chain: list[Segment], extract: Extract) -> Attributes:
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
