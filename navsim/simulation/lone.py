"""Cars that have the roads to themselves: by the SimPy loop, or by the batch sampler.

Both read the same random streams, so they give the same trips.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from navsim.behaviors.course import Course
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.policy import Policy
from navsim.control.sampling import Streams, draw_starts
from navsim.memory import collector_paused
from navsim.simulation.guide import PlanGuide, Ways
from navsim.simulation.loop import Cars, Traffic
from navsim.simulation.road import Road


class Journeys(NamedTuple):
    """Arrays (steps, cars), until the last trip is over. The others stay at the destination."""

    moves: Ints
    services: Ints
    times: Floats  # when each move starts, and then when the last one ends


def finished_states(course: Course, policy: Policy) -> Bools:
    """Where a trip is over: the destination, unless staying there still earns a reward."""
    problem, stays = policy.problem, course.absorbed[course.moves.tails]
    earns = any(problem.rewards(steps.start)[stays].any() for steps in problem.spans)
    return course.absorbed & (not earns)


@collector_paused()
def by_simpy(course: Course, policy: Policy, streams: Streams) -> Journeys:
    problem, count = policy.problem, len(streams)
    roads = [Road(move, time) for move, time in enumerate(course.time.tolist())]
    guide = PlanGuide(policy, Ways.of(course.moves, roads, finished_states(course, policy)))
    origins = draw_starts(problem.start, streams)
    traffic = Traffic(Cars(np.zeros(count), origins, [guide] * count, streams), problem.most_moves)
    log = traffic.run()

    _, step, last_rows = log.by_car()
    last = origins.copy()
    last[log.car[last_rows]] = course.moves.heads[log.road[last_rows]]
    # The destination's only move is to stay.
    moves = np.tile(course.moves.first[last], (step.max(initial=0) + 1, 1))
    services = np.zeros_like(moves)
    moves[step, log.car], services[step, log.car] = log.road, log.service
    return _timed(course, moves, services)


def by_batch(course: Course, policy: Policy, streams: Streams) -> Journeys:
    walk = policy.walk(streams, finished_states(course, policy), with_moves=True)
    return _timed(course, walk.moves, walk.services)


def _timed(course: Course, moves: Ints, services: Ints) -> Journeys:
    times = np.zeros((len(moves) + 1, moves.shape[1]))
    for k, row in enumerate(moves):
        times[k + 1] = times[k] + course.time[row]
    return Journeys(moves, services, times)


SAMPLERS: dict[str, Callable[[Course, Policy, Streams], Journeys]] = {
    "simpy": by_simpy,
    "batch": by_batch,
}
