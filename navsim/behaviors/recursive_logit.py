"""`recursive_logit`: each whole route in proportion to exp(its utility).

Fosgerau, Frejinger and Karlström (2013). It is the oracle until arrival, with exp(utility) in place
of p · exp(r).
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from navsim.behaviors.attributes import attribute_values, has_turns, weighted_sum
from navsim.behaviors.base import Advice, Behavior
from navsim.behaviors.context import Context
from navsim.behaviors.network import UNRANKED, Avoid, Preference
from navsim.behaviors.optimal import Optimal
from navsim.behaviors.rewards import Rewards
from navsim.control.moves import Bools, log
from navsim.control.oracle import Oracle
from navsim.control.problem import Problem, Reward
from navsim.errors import InputError, some
from navsim.roads.legal import LegalMoves
from navsim.roads.roadmap import RoadMap
from navsim.settings import Number


class RecursiveLogit(Behavior):
    """A move's utility is Σ weight · attribute, over the entries of `utility`."""

    utility: Annotated[dict[str, Number], Field(min_length=1)]

    def preferences(self, where: str, inherited: tuple[Avoid, ...] = ()) -> Iterator[Preference]:
        yield from super().preferences(where, inherited)
        yield Preference(where, "time", (UNRANKED,))

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space, where = context.space, context.where
        if space.destination is None:
            raise InputError(f"{where} heads for a destination. Add trip.destination.")
        driven = allowed & ~space.arrived[space.moves.tails]
        even, utility = space.spread(driven), weighted_sum(space, self.utility, f"{where}.utility")
        reward = Reward([np.zeros(space.state_count)], [np.where(driven, utility - log(even), 0.0)])
        # A state that is cut off ends the trip too: staying there is no loop to refuse.
        ends, start = space.arrived | ~space.can_arrive, context.even_start()
        problem = Problem(space.moves, [even], [], reward, start, space.labels, ends=ends)
        # Other behaviors may take the car where this one never would.
        anywhere = space.paths.reached_from(start > 0, space.onward)
        if problem.loops.pay(anywhere):
            weights = some([f"{name} = {weight:g}" for name, weight in self.utility.items()])
            raise InputError(
                f"{where}: with {weights}, ever longer routes to {space.name(space.goals[0])} "
                "outweigh the short ones, so cars would circle for ever. Make the utility of each "
                "link more negative, as by a lower `constant`."
            )
        return Advice([Oracle(problem).pmf(0)])


def weighed_attributes(parts: Iterable[Behavior], rewards: Mapping[str, Rewards]) -> dict[str, str]:
    """The attributes that these behaviors and rewards weigh, each with a key that names it."""
    names = {name: f"{key}.attributes" for key, each in rewards.items() for name in each.attributes}
    for part in parts:
        if isinstance(part, RecursiveLogit):
            names |= dict.fromkeys(part.utility, "utility")
        elif isinstance(part, Optimal):
            names |= dict.fromkeys(part.reward.attributes, "reward.attributes")
    return names


def legal_moves_for(roadmap: RoadMap, attributes: dict[str, str]) -> LegalMoves:
    """With the states that these attributes need. Refuses any that the map cannot give."""
    legal = LegalMoves(roadmap, by_approach=has_turns(attributes, roadmap))
    for name, where in attributes.items():
        attribute_values(legal, name, legal.tails[:1], legal.links[:1], where)
    return legal
