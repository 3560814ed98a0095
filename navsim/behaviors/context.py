"""All that a behavior is generated from: the map, the trip, and what is known of the roads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from navsim.behaviors.network import Avoid, Preference
from navsim.behaviors.parallel import LinkCosts
from navsim.behaviors.space import StateSpace
from navsim.control.horizon import ARRIVAL, Horizon, step_count
from navsim.control.moves import Bools, Floats, Ints
from navsim.errors import InputError
from navsim.roads.roadmap import RoadMap
from navsim.sources import Sources

# A car would sooner take any number of links that it dislikes than wait at a closed one, and
# sooner wait than take a forbidden one.
_CLOSED, _FORBIDDEN = 1e6, 1e12


class Knowledge(NamedTuple):
    """What is known of each link."""

    closed: Bools
    times: Floats
    rank: Floats  # among parallel links, the quickest has the least

    @classmethod
    def of_open_roads(cls, roadmap: RoadMap) -> Self:
        return cls(np.zeros(len(roadmap.time), bool), roadmap.time, roadmap.time)


@dataclass(frozen=True)
class Context:
    """Passed to every behavior. `dataclasses.replace` makes one for a nested behavior."""

    space: StateSpace
    sources: Sources
    origins: Ints
    known: Knowledge
    preferences: Sequence[Preference]  # of all the behaviors that a car may follow
    horizon: Horizon = ARRIVAL
    where: str = ""  # the behavior's place in the experiment, for messages
    avoids: tuple[Avoid, ...] = ()
    minds_closures: bool = True
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def course(self) -> StateSpace:
        """The name that release 0.1.0 documented for `space`."""
        return self.space

    @property
    def steps(self) -> int:
        return step_count(self.horizon)

    @property
    def ends(self) -> Bools | None:
        """As a `Problem` takes them."""
        return self.space.absorbed if self.horizon == ARRIVAL else None

    def even_start(self) -> Floats:
        """The pmf over states that makes each origin as likely as the next."""
        return np.bincount(self.origins, minlength=self.space.state_count) / len(self.origins)

    def _link_costs(self, weight: str, avoids: Sequence[Avoid]) -> LinkCosts:
        network = self.space.network
        barred = network.avoided(avoids) + _CLOSED * self.known.closed
        weights = self.known.rank if weight == "time" else network.roadmap.weight(weight, "weight")
        return LinkCosts(barred + _FORBIDDEN * network.forbidden, weights)

    def best_links(self, weight: str) -> Ints:
        """Of each set of parallel moves, the one that this behavior takes."""
        return self.space.parallel.best(self._link_costs(weight, self.avoids), self.known.rank)

    def on_best_links(self, weights: Floats) -> Floats:
        """Weights that were given by node alone, each on the quickest link to its node."""
        return self.space.parallel.gather(weights, self.best_links("time"))

    @cached_property
    def allowed(self) -> Bools:
        """The moves onward that cross no more closed or avoided links than the way on must."""
        space, usable = self.space, self.space.onward
        if len(space.parallel.moves):
            wishes = [("time", ()), *((p.weight, p.avoids) for p in self.preferences)]
            best = [space.parallel.best(self._link_costs(*w), self.known.rank) for w in wishes]
            usable = usable & space.parallel.but(np.concatenate(best))
        closed = self.minds_closures and self.known.closed.any()
        if not (closed or self.avoids):
            return usable
        barriers = space.network.avoided(self.avoids) + closed * _CLOSED * self.known.closed
        costs, tails = np.where(usable, space.on_moves(barriers), np.inf), space.moves.tails
        if space.destination is None:
            least = np.full(space.state_count, np.inf)
            np.minimum.at(least, tails, costs)
            return np.asarray(usable & (costs == least[tails]))
        least = space.paths.distances_to(space.goals, costs)
        fewest = costs + least[space.moves.heads] == least[tails]
        return np.asarray(usable & (fewest | (space.arrived[tails] & (costs == 0))))

    def costs(self, weight: str, allowed: Bools, *, best_only: bool = True) -> Floats:
        """For each move; infinite if it is not allowed, or is a second-best parallel link."""
        space, parallel = self.space, self.space.parallel
        if space.destination is None:
            raise InputError(f"{self.where} heads for a destination. Add trip.destination.")
        weights = self.known.times
        if weight != "time":
            weights = space.roadmap.weight(weight, f"{self.where}.weight")
        costs = space.on_moves(weights)
        if len(parallel.moves):
            # The queue that a car sees on one of them changes its link, but not its route.
            best, ranked = self.best_links(weight), self._link_costs(weight, self.avoids)
            costs[best] = costs[parallel.best(ranked._replace(weight=weights), weights)]
            allowed = allowed & parallel.but(best) if best_only else allowed
        return np.where(allowed & ~space.arrived[space.moves.tails], costs, np.inf)

    def fastest_way(self) -> Floats:
        """The pmf that keeps to the fastest of the allowed ways."""
        space, costs = self.space, self.costs("time", self.allowed)
        return space.spread(space.paths.best_moves(space.goals, costs))
