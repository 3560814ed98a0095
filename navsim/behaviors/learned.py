"""`trips`: a behavior learned from past trips."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import Field

from navsim.behaviors.base import Advice, AnyBehavior, Behavior
from navsim.behaviors.context import Context
from navsim.behaviors.past_trips import PastTrips, read_trips
from navsim.behaviors.routing import Shortest
from navsim.control.moves import Bools, Floats, Ints
from navsim.errors import InputError, refuse
from navsim.files import TableOptions
from navsim.roads.legal import LegalMoves
from navsim.settings import NonNegative
from navsim.sources import Sources


class Learned(Behavior, TableOptions):
    """At each junction: (counts + smoothing · fallback) / (visits + smoothing)."""

    file: str
    smoothing: NonNegative = 1.0
    fallback: AnyBehavior = Field(default_factory=lambda: Shortest(kind="shortest", noise=0.1))
    arriving_only: bool = False
    plans: ClassVar[bool] = False

    def load(self, sources: Sources) -> PastTrips:
        return sources.read(read_trips, self.file, self.part(TableOptions))

    def pairs(self, sources: Sources) -> list[tuple[str, str]]:
        trips = self.load(sources).trips
        return sorted({(a, b) for trip in trips for (a, _), (b, _) in pairwise(trip)})

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space, name = context.space, self.load(context.sources).path.name
        counts = context.on_best_links(self._counts(context))
        kept = np.where(allowed | ~space.on_road, counts, 0.0)
        if kept.sum() < counts.sum():
            context.notes.append(
                f"{name}: {counts.sum() - kept.sum():,.0f} moves are not learned from: they are "
                "avoided, or the destination cannot be reached after them."
            )
        unseen = (space.moves.sum_out(kept) == 0)[space.moves.tails]
        prior = np.where(unseen, 1.0, self.smoothing)
        fallback = self.nested("fallback", context).pmfs
        return Advice([space.spread(kept + prior * pmf) for pmf in fallback])

    def _counts(self, context: Context) -> Floats:
        space, past = context.space, self.load(context.sources)
        walker = _Walker(
            space.network.legal,
            space.moves.tails[~space.on_road],
            space.moves.heads[~space.on_road],
        )
        steps, faults, elsewhere = [], [], 0
        for trip in past.trips:
            try:
                walk = walker.walk(trip, past.path)
            except InputError as fault:
                faults.append(str(fault))
                continue
            ends = [i for i, (_, node) in enumerate(walk) if node == space.destination]
            elsewhere += not ends
            if ends or not self.arriving_only:
                steps += walk[: ends[0] + 1] if ends and space.absorb else walk
        refuse(faults)
        if elsewhere and space.destination is not None:
            (context.notes if self.arriving_only else context.warnings).append(
                f"{past.path.name}: {elsewhere:,} of {len(past.trips):,} trips do not reach the "
                "destination. They are "
                + (
                    "left out."
                    if self.arriving_only
                    else "learned from; arriving_only = true leaves them out."
                )
            )
        moves = space.find(*np.array(steps, int).reshape(-1, 2).T)
        return np.bincount(moves[moves >= 0], minlength=len(space.moves)).astype(float)


class _Walker:
    """Follows a list of nodes through the map's legal moves."""

    def __init__(self, legal: LegalMoves, jump_tails: Ints, jump_heads: Ints) -> None:
        self._roadmap, self._node_of = legal.roadmap, legal.node_of_state.tolist()
        self._after = defaultdict(list)
        tails = [*legal.tails.tolist(), *jump_tails.tolist()]
        for tail, head in zip(tails, [*legal.heads.tolist(), *jump_heads.tolist()], strict=True):
            self._after[tail, self._node_of[head]].append(head)

    def walk(self, trip: list[tuple[str, int]], path: Path) -> list[tuple[int, int]]:
        """Each move as the state that it leaves and the node that it reaches."""
        roadmap = self._roadmap
        nodes = [roadmap.node(name, f"{path}, line {line}") for name, line in trip]
        # Sampled trips wait at their end until the horizon, and that is no move.
        while (
            len(nodes) > 1 and nodes[-1] == nodes[-2] and (nodes[-1], nodes[-1]) not in self._after
        ):
            nodes.pop()
        state, moves = nodes[0], []
        for i, node in enumerate(nodes[1:], start=1):
            heads = self._after.get((state, node))
            through_zone = i > 1 and roadmap.zones[nodes[i - 1]] and node != nodes[i - 1]
            if not heads or through_zone:
                (here, _), (there, line) = trip[i - 1 : i + 1]
                cause = f"no road leads from {here!r} to {there!r}"
                if through_zone:
                    cause = f"the trip passes through the zone {here!r}"
                elif (nodes[i - 1], node) in self._after:
                    cause = f"the turn {trip[i - 2][0]!r}, {here!r}, {there!r} is banned"
                raise InputError(f"{path}, line {line}: {cause}. Mend the trip, or the map.")
            moves.append((state, node))
            following = nodes[min(i + 1, len(nodes) - 1)]
            state = next((head for head in heads if (head, following) in self._after), heads[0])
        return moves
