"""Follow past trips through a map's legal moves."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from navsim.behaviors.past_trips import PastTrips
from navsim.behaviors.space import NO_LINK
from navsim.control.moves import Ints
from navsim.errors import InputError, refuse, suggest
from navsim.roads.legal import LegalMoves

_NOWHERE = np.zeros(0, int)


class Visit(NamedTuple):
    """A trip's arrival at a node."""

    node: int
    link: int  # by which it came, or NO_LINK if that is not known
    place: str  # in its file


@dataclass
class Walk:
    """A trip on the map. Where its links are not known, several moves may fit a step."""

    name: str
    visits: list[Visit]
    steps: list[list[int]]  # for each visit but the first, the moves that can have led to it
    gaps: list[int]  # the number of links put into each


class Walker:
    """Numbers moves as `legal` does, and then the `jumps`, which take no road."""

    def __init__(
        self, legal: LegalMoves, jump_tails: Ints = _NOWHERE, jump_heads: Ints = _NOWHERE
    ) -> None:
        self._roadmap, self._node_of = legal.roadmap, legal.node_of_state.tolist()
        self._tails: list[int] = [*legal.tails.tolist(), *jump_tails.tolist()]
        self._heads: list[int] = [*legal.heads.tolist(), *jump_heads.tolist()]
        self._links: list[int] = [*legal.links.tolist(), *[NO_LINK] * len(jump_tails)]
        self._out: dict[int, list[int]] = defaultdict(list)
        for move, tail in enumerate(self._tails):
            self._out[tail].append(move)

    def walks(self, past: PastTrips, most_filled: int | None = None) -> list[Walk]:
        """Every trip of a file, or all their faults. A gap may take up to `most_filled` links."""
        walks, faults = [], []
        for name, trip in zip(past.names, past.trips, strict=True):
            rows = [(text, f"{past.path}, line {line}") for text, line in trip]
            try:
                visits = self._by_link(rows, most_filled) if past.by_link else self._by_node(rows)
                walks.append(self.walk(name, visits, most_filled, by_link=past.by_link))
            except InputError as fault:
                faults.append(str(fault))
        refuse(faults)
        return walks

    def along(self, links: Sequence[int], places: Sequence[str]) -> list[Visit]:
        """The visits of a trip over these links."""
        visits: list[Visit] = []
        for link, place in zip(links, places, strict=True):
            tail, head = int(self._roadmap.tails[link]), int(self._roadmap.heads[link])
            if not visits or visits[-1].node != tail:
                visits.append(Visit(tail, NO_LINK, place))
            visits.append(Visit(head, link, place))
        return visits

    def walk(
        self,
        name: str,
        visits: list[Visit],
        most_filled: int | None = None,
        *,
        by_link: bool = False,
    ) -> Walk:
        """Raises if no legal moves make these visits. `by_link`: a visit by no link ends a gap."""
        walk, states = Walk(name, visits[:1], [], []), [visits[0].node]
        for i, visit in enumerate(visits[1:], start=1):
            leg, unlisted = [visit], by_link and visit.link == NO_LINK
            if most_filled and (unlisted or not self._moves([visits[i - 1].node], visit)):
                _, links = self._bridge(states, visits[i : i + 2], most_filled, visits[-1].node)
                if links:
                    leg = self.along(links, [visit.place] * len(links))[1:]
                    walk.gaps.append(len(links))
            if unlisted and leg[-1].link == NO_LINK:
                raise self._gap(visits[i - 1], visit, most_filled)
            for step in leg:
                moves, here = self._moves(states, step), walk.visits[-1].node
                in_zone = bool(walk.steps) and self._roadmap.zones[here] and step.node != here
                if not moves or in_zone:
                    raise self._fault([*walk.visits, step], in_zone, most_filled)
                walk.visits.append(step)
                walk.steps.append(moves)
                states = list(dict.fromkeys(self._heads[move] for move in moves))
        for i in reversed(range(len(walk.steps) - 1)):
            if len(walk.steps[i]) > 1:
                onward = {self._tails[move] for move in walk.steps[i + 1]}
                walk.steps[i] = [move for move in walk.steps[i] if self._heads[move] in onward]
        return walk

    def first_way(self, walk: Walk) -> list[tuple[int, int]]:
        """By the quickest links that fit: each state that is left, and the node reached."""
        state, way = walk.visits[0].node, []
        for moves, visit in zip(walk.steps, walk.visits[1:], strict=True):
            way.append((state, visit.node))
            state = next(self._heads[move] for move in moves if self._tails[move] == state)
        return way

    def _moves(self, states: Iterable[int], to: Visit) -> list[int]:
        return [
            move
            for state in states
            for move in self._out[state]
            if self._node_of[self._heads[move]] == to.node
            and to.link in (NO_LINK, self._links[move])
        ]

    def _by_node(self, rows: list[tuple[str, str]]) -> list[Visit]:
        visits = [Visit(self._roadmap.node(name, place), NO_LINK, place) for name, place in rows]
        # Sampled trips wait at their end until the horizon, and that is no move.
        last = visits[-1]
        while len(visits) > 1 and visits[-2].node == last.node:
            if self._moves([last.node], last):
                break
            visits.pop()
        return visits

    @cached_property
    def _links_by_id(self) -> dict[str, list[int]]:
        """A two-way link's id names both directions, first the one in which the map gives it."""
        roadmap = self._roadmap
        named = {name: [link] for name, link in roadmap.link_ids.items()}
        for link, name in enumerate(roadmap.values("id")):
            if name is not None and link not in named.setdefault(str(name), []):
                named[str(name)].append(link)
        return named

    def _by_link(self, rows: list[tuple[str, str]], most_filled: int | None) -> list[Visit]:
        """With each link in the direction that leaves the least to fill."""
        roadmap, named = self._roadmap, self._links_by_id

        def gap(before: list[int], link: int) -> float:
            if not before or roadmap.heads[before[-1]] == roadmap.tails[link]:
                return 0.0
            start, end = int(roadmap.heads[before[-1]]), int(roadmap.tails[link])
            return 1 + self._bridge([start], [Visit(end, NO_LINK, "")], most_filled or 0, end)[0]

        ways: list[tuple[float, list[int]]] = [(0.0, [])]
        for name, place in rows:
            if name not in named:
                mend = suggest(name, list(named)[:5000]) if named else "Give its links an `id`."
                raise InputError(f"{place}: the map has no link {name!r}. {mend}")
            options = [[(cost + gap(way, k), [*way, k]) for cost, way in ways] for k in named[name]]
            ways = [min(option, key=lambda way: way[0]) for option in options]
        return self.along(min(ways, key=lambda way: way[0])[1], [place for _, place in rows])

    def _bridge(
        self, states: list[int], ahead: list[Visit], most: int, end: int
    ) -> tuple[float, list[int]]:
        """The time and links of the quickest way to `ahead[0]` from which the trip can go on."""
        roadmap, goal = self._roadmap, ahead[0].node
        then = [visit for visit in ahead[1:] if self._moves([goal], visit)]
        heap: list[tuple[float, list[int], int]] = [(0.0, [], state) for state in sorted(states)]
        fewest: dict[int, int] = {}
        while heap and self._node_of[states[0]] != goal:
            time, links, state = heapq.heappop(heap)
            node = self._node_of[state]
            if node == goal and all(self._moves([state], visit) for visit in then):
                return time, links
            barred = links and (roadmap.zones[node] or node == end)
            if not barred and len(links) < fewest.get(state, most):
                fewest[state] = len(links)
                for move in self._out[state]:
                    link = self._links[move]
                    way = (time + roadmap.time[link], [*links, link], self._heads[move])
                    heapq.heappush(heap, way)
        return float(roadmap.time.sum()) if most else 0.0, []

    def _gap(self, before: Visit, visit: Visit, most_filled: int | None) -> InputError:
        end, start = (repr(str(self._roadmap.nodes[each.node])) for each in (before, visit))
        cause, mend = f"one link ends at {end} and the next starts at {start}", ""
        if most_filled:
            cause += f", with no legal way of up to {most_filled} links between"
        if most_filled is not None:
            mend = f", or {'raise' if most_filled else 'set'} fill_gaps"
        return InputError(f"{visit.place}: {cause}. Add the missing links{mend}.")

    def _fault(self, visits: list[Visit], in_zone: bool, most_filled: int | None) -> InputError:
        names = [repr(str(self._roadmap.nodes[visit.node])) for visit in visits[-3:]]
        cause, mend = f"no road leads from {names[-2]} to {names[-1]}", "Mend the trip, or the map."
        if in_zone:
            cause = f"the trip passes through the zone {names[-2]}"
        elif self._moves([visits[-2].node], visits[-1]):
            cause = f"the turn {', '.join(names)} is banned"
        elif most_filled is not None and names[-2] != names[-1]:
            cause += f", nor a legal way of up to {most_filled} links" * bool(most_filled)
            mend = f"Mend the trip or the map, or {'raise' if most_filled else 'set'} fill_gaps."
        return InputError(f"{visits[-1].place}: {cause}. {mend}")
