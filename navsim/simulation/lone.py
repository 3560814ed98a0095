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
    """Arrays (steps, cars). A car whose trip is over stays at the destination."""

    moves: Ints
    services: Ints
    times: Floats  # when each move starts, and then when the last one ends


def finished_states(course: Course, policy: Policy) -> Bools:
    """Where a trip is over: the destination, unless staying there still earns a reward."""
    distinct = {id(states): states for states in policy.problem.reward.states}.values()
    return course.absorbed & (not any(states[course.absorbed].any() for states in distinct))


@collector_paused()
def by_simpy(course: Course, policy: Policy, streams: Streams) -> Journeys:
    problem, count = policy.problem, len(streams)
    roads = [Road(move, time) for move, time in enumerate(course.time.tolist())]
    guide = PlanGuide(policy, Ways.of(course.moves, roads, finished_states(course, policy)))
    origins = draw_starts(problem.start, streams)
    traffic = Traffic(Cars(np.zeros(count), origins, [guide] * count, streams), problem.horizon)
    log = traffic.run()

    _, step, last_rows = log.by_car()
    last = origins.copy()
    last[log.car[last_rows]] = course.moves.heads[log.road[last_rows]]
    # The destination's only move is to stay.
    moves = np.tile(course.moves.first[last], (problem.horizon, 1))
    services = np.zeros_like(moves)
    times = np.tile(traffic.ends, (problem.horizon + 1, 1))
    moves[step, log.car], services[step, log.car] = log.road, log.service
    times[step, log.car] = log.time
    return Journeys(moves, services, times)


def by_batch(course: Course, policy: Policy, streams: Streams) -> Journeys:
    shape = (policy.problem.horizon, len(streams))
    moves, services = np.empty(shape, np.intp), np.empty(shape, np.intp)
    times = np.zeros((shape[0] + 1, shape[1]))
    policy.walk(streams, np.empty(times.shape, np.int32), moves, services)
    for k, row in enumerate(moves):
        times[k + 1] = times[k] + course.time[row]
    return Journeys(moves, services, times)


SAMPLERS: dict[str, Callable[[Course, Policy, Streams], Journeys]] = {
    "simpy": by_simpy,
    "batch": by_batch,
}
