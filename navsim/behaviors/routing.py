"""Behaviors that come from shortest paths: `shortest`, `logit` and `route`."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from navsim.behaviors.base import Advice, Behavior
from navsim.behaviors.context import Context
from navsim.control.moves import Bools, Floats, Ints
from navsim.errors import InputError
from navsim.roads.places import Place, locate
from navsim.settings import Positive


class Shortest(Behavior):
    """A least-cost way to the destination. Moves that tie share equally."""

    weight: str = "time"
    can_be_live: ClassVar[bool] = True

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space, costs = context.space, context.costs(self.weight, allowed)
        return Advice([space.spread(space.paths.best_moves(space.goals, costs))])


class Logit(Behavior):
    """Each move in proportion to exp(−detour / scale), the detour being what it adds to the way."""

    weight: str = "time"
    scale: Positive
    can_be_live: ClassVar[bool] = True

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space, costs = context.space, context.costs(self.weight, allowed, best_only=False)
        detours = space.paths.detours(space.paths.distances_to(space.goals, costs), costs)
        return Advice([space.spread(space.parallel.shared(np.exp(-detours / self.scale)))])


class Waypoints(Behavior):
    """Waypoints joined by shortest paths. Off the route, the shortest way back to it."""

    nodes: list[Place]
    weight: str = "time"

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space = context.space
        if len(context.origins) > 1:
            raise InputError(
                f"{context.where}: a route starts at one origin, but trips to "
                f"{space.name(space.goals[0])} have {len(context.origins)}. Use another kind."
            )
        # The route is laid before any closure, so that it picks up again behind one.
        usual = replace(context, avoids=(self.avoid,) * bool(self.avoid), minds_closures=False)
        route = np.array(self._lay(context, usual.costs(self.weight, usual.allowed)), int)
        blocked = np.flatnonzero(~allowed[route])
        route = self._from_any_approach(
            context, route[blocked[-1] + 1 :] if len(blocked) else route
        )
        route = np.flatnonzero(np.isin(space.plain_move, space.plain_move[route]))

        on_route = space.arrived.copy()
        on_route[space.moves.tails[route]] = True
        costs = np.where(on_route[space.moves.tails], np.inf, context.costs(self.weight, allowed))
        moves = space.paths.best_moves(np.flatnonzero(on_route), costs)
        moves[route] = True
        return Advice([space.spread(moves)])

    @staticmethod
    def _from_any_approach(context: Context, route: Ints) -> Ints:
        """A car that joins from the side is on the route too, unless that turn is banned."""
        space = context.space
        nodes = space.node_of_state[space.moves.tails[route]]
        once = route[np.bincount(nodes, minlength=1)[nodes] == 1]
        leads_to = np.full(len(space.roadmap.tails), -1)
        leads_to[space.links[once]] = space.moves.heads[once]
        joins = context.allowed & (space.moves.heads == leads_to[space.links])
        return np.union1d(route, np.flatnonzero(joins))

    def _lay(self, context: Context, costs: Floats) -> list[int]:
        space, where = context.space, f"{context.where}.nodes"
        state, route = int(context.origins[0]), []
        for place in [*self.nodes, None]:
            reached = np.isfinite(space.paths.distances_from(np.array([state]), costs))
            usable = np.bincount(space.node_of_state, reached & space.can_arrive) > 0
            node = space.destination
            if place is not None:
                node = locate(space.roadmap, place, usable, where, context.notes)
            goals = np.flatnonzero(space.node_of_state == node)
            leg = space.paths.route(state, goals, costs)
            if leg is None:
                raise InputError(
                    f"{where}: no legal way leads from {space.name(state)} to "
                    f"{space.name(goals[0])} and on to the destination without passing the "
                    "destination, a zone or an avoided link first. Move or remove that waypoint."
                )
            route += leg
            state = int(space.moves.heads[leg[-1]]) if leg else state
        states, visits = np.unique(space.moves.tails[space.plain_move[route]], return_counts=True)
        if (visits > 1).any():
            raise InputError(
                f"{where}: the route passes {space.name(states[visits.argmax()])} twice, and a "
                "pmf over the next junction cannot tell the visits apart. Move the waypoint that "
                "makes it double back."
            )
        return route
