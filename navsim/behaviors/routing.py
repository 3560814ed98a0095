"""Behaviors that come from shortest paths: `shortest`, `logit` and `route`."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from navsim.behaviors.base import Advice, Behavior, Situation
from navsim.control.moves import Bools, Floats, Ints
from navsim.errors import InputError
from navsim.roads.places import Place, locate
from navsim.settings import Positive


class Shortest(Behavior):
    """A least-cost way to the destination. Moves that tie share equally."""

    weight: str = "time"
    can_be_live: ClassVar[bool] = True

    def pmfs(self, situation: Situation, allowed: Bools) -> Advice:
        course, costs = situation.course, situation.costs(self.weight, allowed)
        return Advice([course.spread(course.paths.best_moves(course.goals, costs))])


class Logit(Behavior):
    """Each move in proportion to exp(−detour / scale), the detour being what it adds to the way."""

    weight: str = "time"
    scale: Positive
    can_be_live: ClassVar[bool] = True

    def pmfs(self, situation: Situation, allowed: Bools) -> Advice:
        course, costs = situation.course, situation.costs(self.weight, allowed, best_only=False)
        detours = course.paths.detours(course.paths.distances_to(course.goals, costs), costs)
        return Advice([course.spread(np.exp(-detours / self.scale))])


class Route(Behavior):
    """Waypoints joined by shortest paths. Off the route, the shortest way back to it."""

    nodes: list[Place]
    weight: str = "time"

    def pmfs(self, situation: Situation, allowed: Bools) -> Advice:
        course = situation.course
        if len(situation.origins) > 1:
            raise InputError(
                f"{situation.where}: a route starts at one origin, but trips to "
                f"{course.name(course.goals[0])} have {len(situation.origins)}. Use another kind."
            )
        # The route is laid before any closure, so that it picks up again behind one.
        usual = replace(situation, avoids=(self.avoid,) * bool(self.avoid), minds_closures=False)
        route = np.array(self._lay(situation, usual.costs(self.weight, usual.allowed)), int)
        blocked = np.flatnonzero(~allowed[route])
        route = self._from_any_approach(
            situation, route[blocked[-1] + 1 :] if len(blocked) else route
        )

        on_route = course.arrived.copy()
        on_route[course.moves.tails[route]] = True
        costs = np.where(
            on_route[course.moves.tails], np.inf, situation.costs(self.weight, allowed)
        )
        moves = course.paths.best_moves(np.flatnonzero(on_route), costs)
        moves[route] = True
        return Advice([course.spread(moves)])

    @staticmethod
    def _from_any_approach(situation: Situation, route: Ints) -> Ints:
        """A car that joins from the side is on the route too, unless that turn is banned."""
        course = situation.course
        nodes = course.node_of_state[course.moves.tails[route]]
        once = route[np.bincount(nodes, minlength=1)[nodes] == 1]
        leads_to = np.full(len(course.roadmap.tails), -1)
        leads_to[course.links[once]] = course.moves.heads[once]
        joins = situation.allowed & (course.moves.heads == leads_to[course.links])
        return np.union1d(route, np.flatnonzero(joins))

    def _lay(self, situation: Situation, costs: Floats) -> list[int]:
        course, where = situation.course, f"{situation.where}.nodes"
        state, route = int(situation.origins[0]), []
        for place in [*self.nodes, None]:
            reached = np.isfinite(course.paths.distances_from(np.array([state]), costs))
            usable = np.bincount(course.node_of_state, reached & course.can_arrive) > 0
            node = course.destination
            if place is not None:
                node = locate(course.roadmap, place, usable, where, situation.notes)
            goals = np.flatnonzero(course.node_of_state == node)
            leg = course.paths.route(state, goals, costs)
            if leg is None:
                raise InputError(
                    f"{where}: no legal way leads from {course.name(state)} to "
                    f"{course.name(goals[0])} and on to the destination without passing the "
                    "destination, a zone or an avoided link first. Move or remove that waypoint."
                )
            route += leg
            state = int(course.moves.heads[leg[-1]]) if leg else state
        states, visits = np.unique(course.moves.tails[route], return_counts=True)
        if (visits > 1).any():
            raise InputError(
                f"{where}: the route passes {course.name(states[visits.argmax()])} twice, and a "
                "pmf over the next junction cannot tell the visits apart. Move the waypoint that "
                "makes it double back."
            )
        return route
