"""The nodes that a demand's origins and destinations stand for: nodes, zones or ends of links."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navsim.control.moves import Floats, Ints
from navsim.errors import InputError, refuse, suggest
from navsim.memory import require_memory
from navsim.roads.readers.demand_form import Demand, Kind
from navsim.roads.roadmap import RoadMap

_BYTES_PER_PAIR = 200
_MOST_UNKNOWN = 20  # A suggestion for each is slow to find.


class Pairs(NamedTuple):
    """Each pair of nodes, with the demand's row that it comes from and its share of that row."""

    rows: Ints
    origins: Ints
    destinations: Ints
    shares: Floats


class Ends:
    """Finds a demand's ids on a map. `by` is the user's word on whether they are nodes or zones."""

    def __init__(self, demand: Demand, roadmap: RoadMap, path: Path, by: str | None) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._demand, self._roadmap, self._path = demand, roadmap, path
        # Each end as its place in `_ends`: the origins, then the destinations.
        places: dict[tuple[Kind, str], int] = {}
        self._sides = [
            np.array(
                [
                    places.setdefault((kinds[side], name), len(places))
                    for kinds, name in zip(demand.kinds, names, strict=True)
                ]
            )
            for side, names in enumerate((demand.origins, demand.destinations))
        ]
        self._ends = list(places)
        # A row of no cars may name a place that the map lacks.
        needed = np.unique(np.concatenate([side[demand.cars > 0] for side in self._sides]))
        self._needed: list[int] = needed.tolist()
        kinds = dict.fromkeys(kind for kind, _ in self._ends)
        self._meant = {kind: self._settle(kind, by) for kind in kinds}

    def pairs(self) -> Pairs:
        """A zone's cars are spread evenly over its nodes, and leave their own node if they can."""
        nodes = [self._nodes(self._meant[kind], name) for kind, name in self._ends]
        self._refuse_unknown([end for end in self._needed if not nodes[end]])
        sizes = np.array([len(each) for each in nodes])
        firsts, flat = np.cumsum(sizes) - sizes, np.array([n for each in nodes for n in each], int)
        origin, destination = self._sides
        counts = sizes[origin] * sizes[destination]
        counts[(counts > 1) & (self._demand.cars == 0)] = 0
        require_memory(
            counts.sum() * _BYTES_PER_PAIR,
            f"{self._path}, spread over {counts.sum():,} pairs of its zones' nodes,",
            "Give each zone a centroid.",
        )
        rows = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        left, right = np.divmod(rank, sizes[destination[rows]])
        tails, heads = flat[firsts[origin[rows]] + left], flat[firsts[destination[rows]] + right]
        kept = (tails != heads) | (counts[rows] == 1)
        rows = rows[kept]
        if counts.max() > 1:
            self.notes.append(
                f"{self._path.name}: a zone with no centroid spreads its cars evenly over its "
                f"nodes, of which there are up to {sizes.max():,}."
            )
        return Pairs(rows, tails[kept], heads[kept], 1 / np.bincount(rows)[rows])

    def _settle(self, kind: Kind, by: str | None) -> Kind:
        """How the ids of a kind are looked up."""
        name, roadmap = self._path.name, self._roadmap
        if kind is Kind.LINK_START:
            self.notes.append(
                f"{name}: a trip between links runs from the start of the first to the end of the "
                "last, by any way. It need not drive those two."
            )
        if kind in (Kind.LINK_START, Kind.LINK_END):
            return kind
        if by is not None:
            return Kind.ZONE if by == "zone" else Kind.NODE
        if kind in (Kind.NODE, Kind.DISTRICT) or (kind is Kind.ZONE and roadmap.zone_nodes):
            return kind
        ids = [text for each, text in map(self._ends.__getitem__, self._needed) if each is kind]
        nodes, zones = ([self._nodes(way, text) for text in ids] for way in (Kind.NODE, Kind.ZONE))
        if kind is Kind.ZONE and all(nodes):
            self.warnings.append(
                f"{name} names zones, and the map has none, so each is taken as the node of that "
                'id. Give the nodes a zone_id, or confirm this with fleet.by = "node".'
            )
        elif kind is Kind.ZONE:
            return kind
        elif sum(map(bool, zones)) > sum(map(bool, nodes)):
            self.notes.append(f"{name}: its ids are read as zones. fleet.by changes this.")
            return Kind.ZONE
        elif all(zones) and nodes != zones:
            clash = next(text for text, a, b in zip(ids, nodes, zones, strict=True) if a != b)
            doubt = f"the map has both a node and a zone {clash!r}, in different places"
            mend = 'Set fleet.by to "zone" or "node".'
            if kind is Kind.LABEL:
                raise InputError(f"{self._path}: {doubt}. {mend}")
            self.warnings.append(f"{name}: its ids are read as nodes, but {doubt}. {mend}")
        return Kind.NODE

    def _nodes(self, kind: Kind, name: str) -> list[int]:
        roadmap = self._roadmap
        # pandas saves a column of whole ids as 7.0 once it has held a blank.
        for text in (name, re.sub(r"^(\d+)[.,]0+$", r"\1", name)):
            if kind is Kind.NODE:
                if (node := roadmap.lookup(text)) is not None:
                    return [node]
            elif kind in (Kind.ZONE, Kind.DISTRICT):
                if text in roadmap.zone_nodes:
                    return roadmap.zone_nodes[text]
            elif text in roadmap.link_ids:
                ends = roadmap.tails if kind is Kind.LINK_START else roadmap.heads
                return [int(ends[roadmap.link_ids[text]])]
        return []

    def _refuse_unknown(self, unknown: list[int]) -> None:
        if not unknown:
            return
        first_row = np.full(len(self._ends), len(self._demand.lines))
        for side in self._sides:
            np.minimum.at(first_row, side, np.arange(len(side)))
        unknown.sort(key=first_row.__getitem__)
        faults: dict[str, int] = {}
        for end in unknown[:_MOST_UNKNOWN]:
            faults.setdefault(self._not_found(*self._ends[end]), self._demand.lines[first_row[end]])
        rest = ["and more"] * len(unknown[_MOST_UNKNOWN:])
        refuse([f"{self._path}, line {line}: {fault}" for fault, line in faults.items()] + rest)

    def _not_found(self, kind: Kind, name: str) -> str:
        roadmap, kind = self._roadmap, self._meant[kind]
        if kind is Kind.NODE:
            return roadmap.no_such_node(name)
        if kind in (Kind.LINK_START, Kind.LINK_END):
            return (
                f"the map has no link {name!r} that is open to cars. "
                f"{suggest(name, list(roadmap.link_ids)[:5000])}"
            )
        if roadmap.zone_nodes:
            return f"the map has no zone {name!r}. {suggest(name, list(roadmap.zone_nodes)[:5000])}"
        if kind is Kind.DISTRICT:
            return (
                f"the taz {name!r} is not in this file. Copy it in, or make routes with duarouter. "
                'If it is a junction, set fleet.by = "node".'
            )
        return f"{name!r} is a zone, and the map has none. Give its nodes a zone_id."
