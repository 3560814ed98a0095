"""A road graph as arrays. Users' node ids are indexed here, once."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any
from unicodedata import normalize

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError, suggest

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class RoadMap:
    """Built from a graph in the readers' standard form.

    Nodes and links are sorted, so that no result depends on the order of a file's rows.
    """

    def __init__(self, graph: Any) -> None:
        self.nodes: list[Hashable] = sorted(graph, key=_natural_order)
        self._by_text = {str(node): i for i, node in enumerate(self.nodes)}
        if len(self._by_text) < len(self.nodes):
            twin = next(n for i, n in enumerate(self.nodes) if self._by_text[str(n)] != i)
            raise InputError(
                f"The nodes {twin!r} and {self.nodes[self._by_text[str(twin)]]!r} would look the "
                "same in a table. Give each node an id of its own."
            )
        places = [graph.nodes[node] for node in self.nodes]
        self.xy = np.array([(p.get("x", math.nan), p.get("y", math.nan)) for p in places], float)
        self.zones = np.array([bool(place.get("zone")) for place in places])
        self._places = places
        self.zone_nodes = _zone_nodes(places)
        self._index_links(graph)
        facts = graph.graph
        self.format: str = facts.get("format", "graph")
        self.links_read: int = facts.get("links_read", len(self.tails))
        self.lonlat = bool(facts.get("lonlat"))
        # The coordinate system of planar x and y, and the offset that has been added to them.
        self.projection: tuple[str, tuple[float, float]] | None = facts.get("projection")
        # The coordinate system of longitudes and latitudes, if the map states one.
        self.datum: str | None = facts.get("datum")
        self.u_turns = bool(facts.get("u_turns", True))
        self.credit: str | None = facts.get("credit")
        self.notes: list[str] = list(facts.get("notes", ()))
        self.warnings: list[str] = list(facts.get("warnings", ()))
        self.files = list(facts.get("files", ()))
        self._graph: tuple[Floats, Any] | None = None  # the latest, and its times

    def _index_links(self, graph: Any) -> None:
        index = {node: i for i, node in enumerate(self.nodes)}
        keys = {"keys": True} if graph.is_multigraph() else {}
        edges = list(graph.edges(data=True, **keys))
        tails, heads = (np.array([index[edge[end]] for edge in edges], int) for end in (0, 1))
        time, length = (
            np.array([edge[-1].get(name, math.nan) for edge in edges], float)
            for name in ("time", "length")
        )
        order = np.lexsort((length, time, heads, tails))
        self.tails: Ints = tails[order]
        self.heads: Ints = heads[order]
        self.time: Floats = time[order]
        self.length: Floats = length[order]
        edges = [edges[i] for i in order]
        self._data: list[dict[str, Any]] = [edge[-1] for edge in edges]
        self._keys = [edge[2] if keys else 0 for edge in edges]
        self._numbers = {"time": self.time, "length": self.length}
        banned, named = graph.graph.get("banned_turns", ()), graph.graph.get("link_ids", {})
        link_of = {edge[:-1]: link for link, edge in enumerate(edges)} if banned or named else {}
        runs = sorted({tuple(link_of[edge] for edge in run) for run in banned})
        self.banned_turns = [(run[0], run[1]) for run in runs if len(run) == 2]
        # Three links or more that may not be driven in a row, as by a restriction via a way.
        self.banned_runs = [run for run in runs if len(run) > 2]
        # A two-way link's id names the direction in which the file gives it.
        self.link_ids: dict[str, int] = {name: link_of[edge] for name, edge in named.items()}

    def graph(self, times: Floats) -> Any:
        """As a NetworkX MultiDiGraph that is not to be changed, with these times on its links."""
        if self._graph is None or self._graph[0] is not times:
            graph, nodes = nx.MultiDiGraph(lonlat=self.lonlat), self.nodes
            graph.add_nodes_from(zip(nodes, self._places, strict=True))
            links = zip(self.tails, self.heads, self._keys, self._data, times.tolist(), strict=True)
            graph.add_edges_from(
                (nodes[u], nodes[v], k, d | {"time": t}) for u, v, k, d, t in links
            )
            self._graph = times, nx.freeze(graph)
        return self._graph[1]

    @cached_property
    def attributes(self) -> list[str]:
        return sorted({str(name) for data in self._data for name in data} - {"geometry"})

    @property
    def has_coordinates(self) -> bool:
        return bool(np.isfinite(self.xy).any())

    def lookup(self, name: object) -> int | None:
        """The index of the node that is written like `name`: 24 finds "24"."""
        index = self._by_text.get(str(name))
        return self._by_composed_text.get(normalize("NFC", str(name))) if index is None else index

    @cached_property
    def _by_composed_text(self) -> dict[str, int]:
        """Some systems save é as one character, and others as two."""
        return {normalize("NFC", text): index for text, index in self._by_text.items()}

    def node(self, name: object, where: str) -> int:
        index = self.lookup(name)
        if index is None:
            raise InputError(f"{where}: {self.no_such_node(name)}")
        return index

    def no_such_node(self, name: object) -> str:
        # Suggestions are slow to find among very many nodes.
        return f"the map has no node {str(name)!r}. {suggest(name, self.nodes[:5000])}"

    def link_name(self, link: int) -> str:
        return f"{self.nodes[self.tails[link]]!r} to {self.nodes[self.heads[link]]!r}"

    def values(self, attribute: str) -> list[Any]:
        """Each link's value; None where it has none."""
        return [data.get(attribute) for data in self._data]

    def numbers(self, attribute: str) -> Floats:
        """Each link's value; NaN where it is not a number."""
        if attribute not in self._numbers:
            numeric = (int, float, np.number)
            values = [v if isinstance(v, numeric) else math.nan for v in self.values(attribute)]
            self._numbers[attribute] = np.array(values, float)
        return self._numbers[attribute]

    def attribute(self, name: str, where: str) -> str:
        """The attribute of this name, in any letter case."""
        for spelling in (name, "_".join(name.lower().split())):
            if spelling in self.attributes:
                return spelling
        raise InputError(
            f"{where}: no link of this map has {name!r}. {suggest(name, self.attributes)}"
        )

    def weight(self, name: str, where: str) -> Floats:
        """A cost for every link, fit for shortest paths."""
        costs = self.time if name == "time" else self.numbers(self.attribute(name, where))
        bad = np.flatnonzero(~np.isfinite(costs) | (costs < 0))
        if len(bad):
            found = self._data[bad[0]].get(self.attribute(name, where))
            raise InputError(
                f"{where}: the link from {self.link_name(bad[0])} has {name} = {found!r}, one of "
                f"{len(bad):,} such links. A weight is a number of 0 or more on every link."
            )
        return costs


def _zone_nodes(places: list[dict[str, Any]]) -> dict[str, list[int]]:
    """From a zone's id to its centroid, or to all its nodes if it has none."""
    members: dict[str, list[int]] = {}
    for node, place in enumerate(places):
        if "zone_id" in place:
            members.setdefault(place["zone_id"], []).append(node)
    return {
        zone: [n for n in nodes if places[n].get("zone") or places[n].get("centroid")] or nodes
        for zone, nodes in members.items()
    }


def _natural_order(node: Hashable) -> tuple[int, Any, str]:
    text = str(node)
    if text.isdecimal() and len(text) < 100:
        return 0, int(text), text
    if isinstance(node, tuple) and all(isinstance(part, int) for part in node):
        return 1, node, text
    return 2, 0, text
