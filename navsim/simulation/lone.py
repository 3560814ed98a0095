"""Cars that have the roads to themselves: by SimPy processes, or by the batch sampler.

Both read the same random streams, so they give the same trips.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import simpy

from navsim.behaviors.space import StateSpace
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.sampling import Streams, draw_starts
from navsim.memory import collector_paused
from navsim.simulation.news import Process
from navsim.simulation.rule import Rule, draws


class Journeys(NamedTuple):
    """Arrays (steps, cars), until the last trip is over. The others stay at the destination."""

    moves: Ints
    services: Ints
    times: Floats  # when each move starts, and then when the last one ends


class Priced(NamedTuple):
    """What each move of some journeys cost. Arrays (steps, cars)."""

    kl: Floats
    reward: Floats
    cost: Floats


def finished_states(space: StateSpace, problem: Problem) -> Bools:
    """Where a trip is over: the destination, unless staying there still earns a reward."""
    stays = space.absorbed[space.moves.tails]
    earns = any(problem.rewards(steps.start)[stays].any() for steps in problem.spans)
    return space.absorbed & (not earns)


@collector_paused()
def by_simpy(space: StateSpace, policy: Policy, streams: Streams) -> Journeys:
    """A process for each car."""
    problem, env = policy.problem, simpy.Environment()
    rules = [Rule(policy, k) for k in range(problem.steps)]
    finished = finished_states(space, policy.problem).data
    heads, times = space.moves.heads.data, space.time.data
    last, made = draw_starts(problem.start, streams), list[int]()

    def drive(car: int, state: int) -> Process:
        for k, uniforms in zip(range(problem.most_moves), draws(streams, car), strict=False):
            if finished[state]:
                break
            service, move = rules[k % len(rules)].draw(state, *uniforms)
            made.extend((k, car, move, service))
            yield env.timeout(times[move])
            state = heads[move]
        last[car] = state

    for car, origin in enumerate(last.tolist()):
        env.process(drive(car, origin))
    env.run()
    return journeys_of(space, np.array(made, int).reshape(-1, 4).T, last)


def journeys_of(space: StateSpace, made: Ints, last: Ints) -> Journeys:
    """From the step, car, move and service (4, moves) of each move, and each car's last state."""
    step, cars, *decisions = made
    # The destination's only move is to stay.
    moves = np.tile(space.moves.first[last], (step.max(initial=0) + 1, 1))
    services = np.zeros_like(moves)
    moves[step, cars], services[step, cars] = decisions
    return _timed(space, moves, services)


def by_batch(space: StateSpace, policy: Policy, streams: Streams) -> Journeys:
    """All cars in one compiled loop."""
    walk = policy.walk(streams, finished_states(space, policy.problem), with_moves=True)
    return _timed(space, walk.moves, walk.services)


def _timed(space: StateSpace, moves: Ints, services: Ints) -> Journeys:
    times = np.zeros((len(moves) + 1, moves.shape[1]))
    for k, row in enumerate(moves):
        times[k + 1] = times[k] + space.time[row]
    return Journeys(moves, services, times)


SAMPLERS: dict[str, Callable[[StateSpace, Policy, Streams], Journeys]] = {
    "simpy": by_simpy,
    "batch": by_batch,
}
