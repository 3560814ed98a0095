"""A map while it is being read, and the last steps that every format shares."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

from navsim.errors import InputError, some
from navsim.files.units import COMMON_UNITS, unit_size
from navsim.memory import require_memory
from navsim.roads import crs
from navsim.roads.readers import geometry, sense
from navsim.roads.readers.options import MapOptions, changed_settings

OSM_CREDIT = "© OpenStreetMap contributors"
_BYTES_PER_LINK = 1400
_BYTES_PER_ATTRIBUTE = 150

Attributes = dict[str, Any]
Edge = tuple[Hashable, Hashable, Hashable]


@dataclass
class Draft:
    """`source` names the map in errors. `nodes` may hold nodes that no link touches.

    x and y are in the system `crs`, plus `offset`. `is_standard` marks a map that navsim has read
    before, whose rules and units are settled.
    """

    format: str
    source: str
    options: MapOptions
    files: list[Path] = field(default_factory=list)
    graph: nx.MultiDiGraph = field(default_factory=nx.MultiDiGraph)
    nodes: dict[Hashable, Attributes] = field(default_factory=dict)
    banned_turns: list[tuple[Edge, ...]] = field(default_factory=list)
    reverses: set[Edge] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lonlat: bool | None = None
    crs: str | None = None
    offset: tuple[float, float] = (0.0, 0.0)
    credit: str | None = None
    is_standard: bool = False
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add_link(
        self, tail: Hashable, head: Hashable, attributes: Attributes, key: Hashable = None
    ) -> Edge:
        """Add one direction of a link, with a copy of its attributes."""
        key = self.graph.add_edge(tail, head, key)
        self.graph.get_edge_data(tail, head, key).update(attributes)
        return tail, head, key

    def ban_turns_except(self, is_legal: Callable[[Edge, Edge], bool]) -> None:
        self.banned_turns += [
            (into, out)
            for into in self.graph.edges(keys=True)
            for out in self.graph.out_edges(into[1], keys=True)
            if not is_legal(into, out)
        ]

    def unit(self, quantity: str, stated: str | None, assumed: str) -> float:
        """The size of the unit that is set, else stated by the map, else assumed."""
        setting = f"{quantity}_unit"
        chosen = getattr(self.options, setting, None)
        size = unit_size(quantity, chosen or stated or assumed)
        if size is None:
            mend = f"Set `{setting}` to" if hasattr(self.options, setting) else "Use"
            raise InputError(
                f"{self.source}: {stated!r} is not a known unit of {quantity}. "
                f"{mend} one of {COMMON_UNITS[quantity]}."
            )
        if chosen and stated and unit_size(quantity, stated) not in (size, None):
            self.notes.append(f"The map gives {quantity} in {stated}; `{setting}` says {chosen}.")
        elif not chosen and hasattr(self.options, setting) and (size != 1 or not stated):
            how = f"in {stated}, as the map states" if stated else f"assumed to be in {assumed}"
            self.notes.append(f"{quantity.capitalize()}s are {how}. `{setting}` changes this.")
        return size

    def finish(self) -> nx.MultiDiGraph:
        """The map in standard form."""
        graph = self.graph
        for why, places in self.left_out.items():
            named = some(list(dict.fromkeys(places)))
            self.warnings.append(f"Left out {count(len(places), 'link')} {why}: {named}.")
        if not graph:
            why = " ".join(self.warnings) or "Check that it is the right map."
            raise InputError(f"{self.source} has no link that a car can drive. {why}")
        for node, attributes in graph.nodes(data=True):
            attributes.update(self.nodes.get(node, ()))
        if unused := [node for node in self.nodes if node not in graph]:
            self.notes.append(
                f"Left out {count(len(unused), 'node')} on no drivable link: {some(unused)}."
            )
        self._settle_coordinates()
        self._settle_rules()
        self.warnings += sense.doubts(graph)
        graph.graph.update(
            format=self.format,
            links_read=sum(len(keys) for _, heads in graph.adjacency() for keys in heads.values()),
            lonlat=self.lonlat,
            projection=(self.crs, self.offset) if self.crs and not self.lonlat else None,
            datum=self.crs if self.lonlat else None,
            banned_turns=self.banned_turns,
            link_ids=self._link_ids(),
            u_turns=self.options.u_turns,
            notes=list(dict.fromkeys(self.notes)),
            warnings=list(dict.fromkeys(self.warnings)),
            files=list(dict.fromkeys(self.files)),
            credit=self.credit,
            settings=changed_settings(self.options),
        )
        return graph

    def _link_ids(self) -> dict[str, Edge]:
        """The ids that name one link, each with that link in the direction it was given."""
        named = defaultdict(list)
        for *ends, name in self.graph.edges(keys=True, data="id"):
            if name is not None and (edge := tuple(ends)) not in self.reverses:
                named[str(name)].append(edge)
        return {name: edges[0] for name, edges in named.items() if len(edges) == 1}

    def _settle_coordinates(self) -> None:
        if placed := geometry.place_nodes_at_link_ends(self.graph):
            self.notes.append(f"The ends of links' geometry place {count(placed, 'node')}.")
        points = geometry.node_points(self.graph)
        if points and (unplaced := [node for node in self.graph if node not in points]):
            self.warnings.append(
                f"There are no coordinates for {count(len(unplaced), 'node')}: {some(unplaced)}."
            )
        geometry.orient_links(self.graph, points)
        if self.options.coordinates:
            self.lonlat = self.options.coordinates == "lonlat"
        elif self.lonlat is None and points:
            self.lonlat = geometry.look_like_degrees(self.graph, points)
            kind = "longitude and latitude" if self.lonlat else "planar"
            self.notes.append(f"Coordinates are taken as {kind}. `coordinates` changes this.")
        self.lonlat = bool(self.lonlat and points)
        outside = [node for node, point in points.items() if not geometry.in_degrees(point)]
        if self.lonlat and outside:
            raise InputError(
                f"{self.source}: node {outside[0]} at {points[outside[0]]} is not at a longitude "
                'and latitude. Swap x and y, or set coordinates = "planar".'
            )
        size = 1.0
        if not self.lonlat:
            # GMNS has a check of its own, and SUMO's lengths leave out the junctions.
            is_checked = points and self.format not in ("gmns", "sumo")
            sizes = is_checked and crs.metres_per_unit(self.crs, [next(iter(points.values()))])
            if not sizes:
                return
            size = sizes[0]
        ratio = geometry.length_over_distance(self.graph, points, lonlat=self.lonlat)
        if ratio is not None and not 0.7 < ratio / size < 2.5:
            self.warnings.append(
                f"Links are typically {ratio / size:.3g} times as long as the distance between "
                "their ends. Check `length_unit` and `coordinates`."
            )

    def _settle_rules(self) -> None:
        if zones := [node for node, is_zone in self.graph.nodes(data="zone") if is_zone]:
            if self.options.zones:
                self.notes.append(
                    f"Trips may not pass through {count(len(zones), 'zone')}. "
                    "`zones = false` lets them."
                )
            else:
                self.notes.append(f"Trips may pass through {count(len(zones), 'zone')} (`zones`).")
                for node in zones:
                    self.graph.nodes[node]["centroid"] = self.graph.nodes[node].pop("zone")
        self.banned_turns = list(dict.fromkeys(self.banned_turns))
        turns = count(len(self.banned_turns), "turn")
        if self.banned_turns and self.options.turn_restrictions:
            self.notes.append(f"The map bans {turns}. `turn_restrictions = false` allows them.")
        elif self.banned_turns:
            self.notes.append(f"The map's bans on {turns} are ignored (`turn_restrictions`).")
            self.banned_turns = []


def require_room(links: int, source: object, *, attributes: int = 8) -> None:
    """Refuse a map whose links would not fit in memory, before they are made."""
    size = links * (_BYTES_PER_LINK + attributes * _BYTES_PER_ATTRIBUTE)
    require_memory(size, f"{source}, with {count(links, 'link')},", "Use a part of the map.")


def count(number: int, noun: str) -> str:
    """A number with its noun, in the plural if need be."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
