"""Exact expectations for one policy on one trip, from the flow of probability along its moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.behaviors.course import Course
from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints, mean
from navsim.control.policy import Policy

# Noise takes a trace of probability to every corner of a city. Leaving out chances this small
# changes no sum by more than its rounding, and spares most of the work.
_FLOOR = 1e-30


class Expectations:
    """A decision is a move that is made before the car has come to rest at the destination."""

    def __init__(
        self, course: Course, policy: Policy, visits: Mapping[str, int], *, details: bool
    ) -> None:
        problem, moves = policy.problem, course.moves
        count = len(problem.services) if policy.follows_services else 0
        self.move_use = np.zeros(len(moves))
        self.service_by_step = np.zeros((problem.horizon, count))
        self.service_by_state = np.zeros((course.state_count, count))
        self.regret_by_step = np.zeros(problem.horizon)
        self.regret_by_state = np.zeros(course.state_count)
        switches, came_by = 0.0, np.zeros((course.state_count, count))
        elsewhere = {name: course.node_of_state != node for name, node in visits.items()}
        unvisited = {name: problem.start * away for name, away in elsewhere.items()}
        visited = {name: float(problem.start[~away].sum()) for name, away in elsewhere.items()}

        floor = _FLOOR if policy.cost < np.inf else 0.0
        for k, (here, pmf) in enumerate(policy.forward(floor)):
            _add_flow(moves.csr[0], here, pmf, self.move_use)
            if details:
                regret = policy.regret_at(k, here, pmf)
                self.regret_by_step[k] = regret.sum()
                self.regret_by_state += regret
            if count:
                picks, pmfs = policy.picks(k), problem.stage(k).pmfs
                uses = (self.service_by_step[k], self.service_by_state)
                came_by, changed = _follow(
                    *moves.csr, pmfs, picks, here, came_by, course.absorbed, *uses
                )
                switches += changed
            for name, away in elsewhere.items():
                reached = moves.carry(unvisited[name], pmf)
                visited[name] += float(reached[~away].sum())
                unvisited[name] = reached * away

        self.likeliest = policy.most_likely_path() if details else ([], [])
        self.measures = {"cost": policy.cost, "time": mean(self.move_use, course.time)}
        if course.destination is not None:
            self.measures["arrival"] = min(float(moves.carry(here, pmf)[course.arrived].sum()), 1.0)
        if not np.isnan(course.length).any():
            self.measures["distance"] = mean(self.move_use, course.length)
        if count:
            self.measures["switches"] = switches
        self.measures |= {name: min(chance, 1.0) for name, chance in visited.items()}


@compiled
def _add_flow(first: Ints, here: Floats, pmf: Floats, use: Floats) -> None:
    for state in range(len(here)):
        if here[state] > 0:
            for move in range(first[state], first[state + 1]):
                use[move] += here[state] * pmf[move]


@compiled
def _follow(
    first: Ints,
    heads: Ints,
    pmfs: Floats,
    picks: NDArray[Any],
    here: Floats,
    came_by: Floats,
    absorbed: Bools,
    by_service: Floats,
    by_state: Floats,
) -> tuple[Floats, float]:
    """One step of the chance (n, services) of reaching each state by each service."""
    arriving, switches = np.zeros_like(came_by), 0.0
    for state in range(len(here)):
        if here[state] > 0 and not absorbed[state]:
            for service in range(len(by_service)):
                weight = (
                    picks[state, service] if picks.ndim == 2 else 1.0 * (picks[state] == service)
                )
                switches += came_by[state, service] * max(1 - weight, 0.0)
                chance = here[state] * weight
                if chance > 0:
                    by_service[service] += chance
                    by_state[state, service] += chance
                    for move in range(first[state], first[state + 1]):
                        arriving[heads[move], service] += chance * pmfs[move, service]
    return arriving, switches
