"""Any NetworkX graph, in the standard form."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise, product
from typing import Any

import networkx as nx

from navsim.errors import InputError, refuse
from navsim.memory import collector_paused
from navsim.roads.readers.draft import Draft, Edge, require_room
from navsim.roads.readers.links import add_links
from navsim.roads.readers.options import (
    DEFAULT_OPTIONS,
    UNIT_SETTINGS,
    MapOptions,
    changed_settings,
    refuse_other_settings,
)
from navsim.roads.readers.raw_links import MEASURES, Layout, RawLink, match_attributes, tidy
from navsim.roads.readers.raw_nodes import add_raw_nodes, read_about

_CONVERSIONS = {*UNIT_SETTINGS, "columns", "road_classes", "capacity_per"}
GRAPH_SETTINGS = {*_CONVERSIONS, "speed", "speeds", "zones", "coordinates", "u_turns"}


@collector_paused()
def standardize(graph: nx.Graph, options: MapOptions = DEFAULT_OPTIONS) -> nx.MultiDiGraph:
    """A copy of `graph` in the standard form, with the same node ids and edge keys."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"A map must be a NetworkX graph, not a {type(graph).__name__}.")
    about = graph.graph
    is_standard = {"links_read", "format", "notes", "warnings", "files"} <= about.keys()
    if is_standard:
        draft = _resume(about, options)
    else:
        refuse_other_settings(options, {*GRAPH_SETTINGS, "turn_restrictions"}, "a graph")
        draft = Draft("networkx", "The graph", options)
        read_about(about, draft)
    require_room(graph.size(), draft.source)
    two_way = not graph.is_directed()
    if graph.is_multigraph():
        edges = graph.edges(keys=True, data=True)
        links = [RawLink(u, v, data, key, two_way) for u, v, key, data in edges]
    else:
        links = [RawLink(u, v, data, 0, two_way) for u, v, data in graph.edges(data=True)]
    # Adding the nodes first keeps their order.
    draft.graph.add_nodes_from(graph)
    add_raw_nodes(graph.nodes(data=True), draft)
    headers = tidy(links)
    if is_standard:
        own = {name: name for name in (*MEASURES, "maxspeed") if name in headers}
        layout = Layout("edges", own, dict(own))
    else:
        layout = match_attributes(headers, options.columns, draft)
    add_links(links, layout, draft)
    unlinked = [n for n, heads in draft.graph.adjacency() if not heads and not draft.graph.pred[n]]
    draft.graph.remove_nodes_from(unlinked)
    draft.banned_turns = _expand_turns(about.get("banned_turns", ()), graph, draft)
    standard = draft.finish()
    if is_standard:
        named = about.get("link_ids", {}).items()
        standard.graph["link_ids"] |= {name: e for name, e in named if standard.has_edge(*e)}
        standard.graph["u_turns"] &= about.get("u_turns", True)
        standard.graph["settings"] = about.get("settings", {}) | standard.graph["settings"]
    return standard


def _resume(about: Mapping[str, Any], options: MapOptions) -> Draft:
    """Go on from a standard graph, without applying the settings it was read with again."""
    applied = about.get("settings", {})
    fresh = MapOptions(
        **{name: v for name, v in changed_settings(options).items() if applied.get(name) != v}
    )
    usable = {*GRAPH_SETTINGS, "turn_restrictions"} - _CONVERSIONS
    refuse_other_settings(fresh, usable, "a graph that navsim has read already")
    draft = Draft(about["format"], "The graph", fresh, list(about["files"]), is_standard=True)
    lifted = [f"`{name} = false`" for name in changed_settings(fresh)]
    draft.notes = [note for note in about["notes"] if not any(each in note for each in lifted)]
    draft.warnings = list(about["warnings"])
    draft.lonlat, draft.credit = about.get("lonlat"), about.get("credit")
    draft.crs, draft.offset = about.get("projection") or (about.get("datum"), draft.offset)
    return draft


def _expand_turns(turns: Iterable[Any], given: nx.Graph, draft: Draft) -> list[tuple[Edge, ...]]:
    """Runs of two edges or more, from runs of edges and from runs of three nodes or more."""
    if not isinstance(turns, Iterable):
        raise InputError(f"The graph's banned_turns is {turns!r}. Make it a list of turns.")
    runs: list[tuple[Edge, ...]] = []
    faults = []
    for turn in turns:
        try:
            is_nodes = len(turn) > 2 and all(node in given for node in turn)
            steps = list(pairwise(turn) if is_nodes else turn)
            is_joined = len(steps) > 1 and all(a[1] == b[0] for a, b in pairwise(steps))
            is_turn = is_joined and all(given.has_edge(*step) for step in steps)
        except (TypeError, ValueError, LookupError):
            is_turn = False
        if is_turn:
            runs += product(*(_edges(draft.graph, *step) for step in steps))
        else:
            faults.append(
                f"The graph's banned turn {turn!r} is not over two of its links that meet. "
                "Give three nodes (u, v, w), or two edges ((u, v, key), (v, w, key))."
            )
    refuse(faults)
    return runs


def _edges(
    graph: nx.MultiDiGraph, tail: Hashable, head: Hashable, key: Hashable = None
) -> list[Edge]:
    keys = graph.get_edge_data(tail, head, default={})
    return [(tail, head, each) for each in keys if key is None or each == key]
