"""OpenStreetMap's turn restrictions, via a node or via ways, as banned runs of links."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import networkx as nx

from navsim.errors import some
from navsim.roads.readers.draft import Draft, Edge, count
from navsim.roads.readers.osm_file import Extract, Restriction, Segment

Run = tuple[Edge, ...]
_OFF_MAP = "from roads that are not in the map"


def junctions(extract: Extract) -> set[int]:
    """The nodes at which links must end, for the restrictions to be stated."""
    return {node for each in extract.restrictions for node in _via_nodes(each, extract)}


def _via_nodes(restriction: Restriction, extract: Extract) -> list[int]:
    ways = [extract.ways[way].nodes for way in restriction.via_ways if way in extract.ways]
    ends = [node for nodes in ways for node in (*nodes[:1], *nodes[-1:])]
    return list(dict.fromkeys(restriction.via_nodes + ends))


def ban_turns(extract: Extract, chains: Mapping[Edge, list[Segment]], draft: Draft) -> None:
    """`chains` holds what each link of the map is made of."""
    ignored = defaultdict(list)
    for restriction in extract.restrictions:
        why = _why_unusable(restriction)
        if why := why or _ban(restriction, extract, chains, draft):
            ignored[why].append(restriction.id)
    for why, relations in ignored.items() if draft.options.turn_restrictions else ():
        (draft.notes if why == _OFF_MAP else draft.warnings).append(
            f"Ignored {len(relations):,} of {count(len(extract.restrictions), 'turn restriction')}"
            f": {len(relations):,} {why} (relation {some(relations, 3)})."
        )


def _why_unusable(restriction: Restriction) -> str | None:
    if restriction.kind == "conditional":
        return "conditional"
    if not restriction.kind.startswith(("no_", "only_")) or restriction.kind.endswith("_on_red"):
        return "of another kind"
    has_via = len(restriction.via_nodes) + bool(restriction.via_ways) == 1
    return None if has_via and restriction.from_ways and restriction.to_ways else "incomplete"


def _ban(
    restriction: Restriction, extract: Extract, chains: Mapping[Edge, list[Segment]], draft: Draft
) -> str | None:
    """Add a restriction's bans to the map, or say why it has none."""
    graph, is_only = draft.graph, restriction.kind.startswith("only_")
    starts = [
        (edge,)
        for node in _via_nodes(restriction, extract)
        if node in graph
        for edge in graph.in_edges(node, keys=True)
        if chains[edge][-1].way in restriction.from_ways
    ]
    if not starts:
        is_known = all(way in extract.ways for way in restriction.from_ways + restriction.via_ways)
        vias = set(_via_nodes(restriction, extract))
        is_apart = is_known and all(
            vias.isdisjoint(extract.ways[way].nodes) for way in restriction.from_ways
        )
        return "whose ways do not meet" if is_apart else _OFF_MAP
    runs = [run for start in starts for run in _along(start, restriction.via_ways, chains, graph)]
    named = [
        (*run, out)
        for run in runs
        for out in graph.out_edges(run[-1][1], keys=True)
        if _is_named(restriction, chains[run[-1]][-1], chains[out][0])
    ]
    if not named and not any(_leaves_map(restriction, run[-1][1], extract) for run in runs):
        is_known = all(way in extract.ways for way in restriction.to_ways + restriction.via_ways)
        return "that no car can follow" if is_only or is_known else None
    if not is_only:
        draft.banned_turns += named
        return None
    # At each junction on the way, everything but the next link of the way is banned.
    kept = dict.fromkeys(run[:end] for run in named or runs for end in range(1, len(run) + 1))
    draft.banned_turns += [
        (*run, out)
        for run in kept
        if run not in named
        for out in graph.out_edges(run[-1][1], keys=True)
        if (*run, out) not in kept
    ]
    return None


def _along(
    run: Run, ways: list[int], chains: Mapping[Edge, list[Segment]], graph: nx.MultiDiGraph
) -> Iterator[Run]:
    """Each way to go on from `run` over all of `ways`, in any order, passing no node twice."""
    if {chains[edge][0].way for edge in run[1:]} == set(ways):
        yield run
    passed = {edge[1] for edge in run}
    for out in graph.out_edges(run[-1][1], keys=True):
        if chains[out][0].way in ways and out[1] not in passed:
            yield from _along((*run, out), ways, chains, graph)


def _is_named(restriction: Restriction, into: Segment, out: Segment) -> bool:
    """Whether this is the turn that a restriction speaks of."""
    if out.way not in restriction.to_ways:
        return False
    # On a way that runs through the junction, turning back and going on share both ways.
    return out.way != into.way or (out.head == into.tail) == restriction.kind.endswith("u_turn")


def _leaves_map(restriction: Restriction, node: object, extract: Extract) -> bool:
    """Whether the `to` way may be a real way on from `node` that the map lacks, as if clipped."""
    for way in restriction.to_ways:
        if way in extract.ways:
            nodes, directions = extract.ways[way].nodes, extract.ways[way].directions
            if any(node in (nodes[:-1] if d == "forward" else nodes[1:]) for d in directions):
                return True
        elif way in extract.other_ways:
            if node in extract.other_ways[way]:
                return True
        elif not restriction.via_ways:
            return True
    return False
