"""`function`: a user's own target or service, as a function of the graph."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from navsim.behaviors.base import Advice, Behavior
from navsim.behaviors.context import Context
from navsim.control.moves import Bools, Floats
from navsim.errors import InputError, some
from navsim.roads.roadmap import RoadMap
from navsim.settings import WithParameters
from navsim.sources import Sources

_ARGUMENTS = ("graph", "destination")
_FORM = "Return weights over each node's next nodes: {node: {next node: weight}}."


class Function(Behavior, WithParameters):
    """`function(graph, destination, **parameters)` gives weights over each node's next nodes."""

    function: str
    can_be_live: ClassVar[bool] = True
    plans: ClassVar[bool] = False

    def load(self, sources: Sources) -> Any:
        where = f"services.{self.name}" if self.name else f"The behavior {self.function}"
        return sources.code(self.function, _ARGUMENTS, self.parameters, where)

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space, roadmap = context.space, context.space.roadmap
        destination = None if space.destination is None else roadmap.nodes[space.destination]
        given = self.load(context.sources)(roadmap.graph(context.known.times), destination)
        by_pair = _checked(given, roadmap, context.where)

        usable = np.flatnonzero(allowed & space.parallel.but(context.best_links("time")))
        tails, ahead = space.moves.tails[usable], space.node_of_state[space.moves.heads[usable]]
        # A node means the fastest link to it that is open.
        firsts = np.unique(tails * len(roadmap.nodes) + ahead, return_index=True)[1]
        pairs = zip(
            space.node_of_state[tails[firsts]].tolist(), ahead[firsts].tolist(), strict=True
        )
        weights = np.zeros(len(allowed))
        weights[usable[firsts]] = [by_pair.get(pair, 0.0) for pair in pairs]
        return Advice([space.spread(self._with_blanks_filled(weights, context, allowed))])

    @staticmethod
    def _with_blanks_filled(weights: Floats, context: Context, allowed: Bools) -> Floats:
        space = context.space
        blank = (space.moves.sum_out(weights) == 0)[space.moves.tails] & allowed
        reached = space.paths.reached_from(context.even_start() > 0, space.onward)
        if names := list(
            dict.fromkeys(map(space.name, space.moves.tails[blank & reached[space.moves.tails]]))
        ):
            instead = "any open move" if space.destination is None else "the fastest way"
            context.notes.append(
                f"{context.where} gives no open move a weight at {some(names)}, and takes "
                f"{instead} there."
            )
        if not blank.any():
            return weights
        return np.where(blank, 1.0 if space.destination is None else context.fastest_way(), weights)


def _checked(given: Any, roadmap: RoadMap, where: str) -> dict[tuple[int, int], float]:
    if not isinstance(given, Mapping):
        raise InputError(f"{where} returned {type(given).__name__}. {_FORM}")
    weights = {}
    for node, row in given.items():
        if not isinstance(row, Mapping):
            raise InputError(
                f"{where} returned {type(row).__name__} for the node {node!r}. {_FORM}"
            )
        tail = roadmap.node(node, where)
        for ahead, weight in row.items():
            if not (isinstance(weight, Real | np.bool_) and 0 <= float(weight) < math.inf):
                raise InputError(
                    f"{where} gave the move from {node!r} to {ahead!r} the weight {weight!r}. Give "
                    "a finite number, 0 or more."
                )
            weights[tail, roadmap.node(ahead, where)] = float(weight)
    return weights
