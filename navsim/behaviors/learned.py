"""`trips`: a behavior learned from past trips."""

from itertools import pairwise
from typing import ClassVar

import numpy as np
from pydantic import Field

from navsim.behaviors.base import Advice, AnyBehavior, Behavior
from navsim.behaviors.context import Context
from navsim.behaviors.past_trips import PastTrips, read_trips
from navsim.behaviors.routing import Shortest
from navsim.behaviors.walking import Walker
from navsim.control.moves import Bools, Floats
from navsim.files import TableOptions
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
        past = self.load(sources)
        trips = [] if past.by_link else past.trips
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
        kept = kept[space.plain_move]
        unseen = (space.moves.sum_out(kept) == 0)[space.moves.tails]
        prior = np.where(unseen, 1.0, self.smoothing)
        fallback = self.nested("fallback", context).pmfs
        return Advice([space.spread(kept + prior * pmf) for pmf in fallback])

    def _counts(self, context: Context) -> Floats:
        space, past = context.space, self.load(context.sources)
        legal, off_road = space.network.legal, ~space.on_road
        walker = Walker(legal, space.moves.tails[off_road], space.moves.heads[off_road])
        steps, elsewhere = [], 0
        for walk in walker.walks(past):
            moves = walker.first_way(walk)
            ends = [i for i, (_, node) in enumerate(moves) if node == space.destination]
            elsewhere += not ends
            if ends or not self.arriving_only:
                steps += moves[: ends[0] + 1] if ends and space.absorb else moves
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
        states, nodes = np.array(steps, int).reshape(-1, 2).T
        found = space.find(legal.plain_state[states], nodes)
        return np.bincount(found[found >= 0], minlength=len(space.moves)).astype(float)
