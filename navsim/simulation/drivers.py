"""Drivers with memory: each chooses a service at each junction, and hears what came of it."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import simpy

from navsim.behaviors.space import StateSpace
from navsim.control.baselines import only
from navsim.control.policy import Prices
from navsim.control.problem import Problem
from navsim.control.sampling import car_streams, draw_starts
from navsim.errors import InputError
from navsim.simulation.lone import Journeys, Priced, finished_states, journeys_of
from navsim.simulation.news import Process
from navsim.simulation.rule import Rule, draws
from navsim.usercode import UserFunction, blaming

_EPISODES, _DRIVERS = 4, 5  # tell these streams from the study's others


class Move(NamedTuple):
    """What a driver is told after each move."""

    step: int  # from 1 on each trip
    state: int
    service: int
    next_state: int
    node: Hashable  # the id of the node reached
    time: float
    kl: float
    reward: float
    cost: float
    last: bool  # the trip is over


class Drivers:
    """Drives the cars of one problem, each by a driver of its own."""

    def __init__(
        self,
        space: StateSpace,
        problem: Problem,
        belief: Problem,
        seed: Sequence[int],
        make: UserFunction,
    ) -> None:
        self._make, self._where, self._belief = make, make.where, belief
        self._space, self._problem, self._seed = space, problem, seed
        singles = [only(problem, name) for name in problem.service_names]
        self._finished = finished_states(space, problem)
        # For each step and service: how it moves, and what that costs.
        self._steps: list[list[tuple[Rule, Prices]]] = []
        for steps in problem.spans:
            each = [(Rule(single, steps.start), single.prices(steps.start)) for single in singles]
            self._steps += [each] * len(steps)

    def drive(self, cars: range, episodes: int) -> list[tuple[Journeys, Priced]]:
        """For each episode, the trips of these cars. The first has the other policies' draws."""
        env, seed, where = simpy.Environment(), self._seed, self._where
        seeds = [seed, *([*seed, _EPISODES, episode] for episode in range(1, episodes))]
        streams = [car_streams(each, cars) for each in seeds]
        places = [draw_starts(self._problem.start, each) for each in streams]
        logs: list[list[float]] = [[] for _ in seeds]

        def life(car: int) -> Process:
            driver = self._make(self._belief, np.random.default_rng([*seed, _DRIVERS, cars[car]]))
            if not hasattr(driver, "choose"):
                raise InputError(f"{where} has no method choose(step, state). Add one.")
            for own, states, log in zip(streams, places, logs, strict=True):
                state = int(states[car])
                for k, uniforms in zip(
                    range(self._problem.most_moves), draws(own, car), strict=False
                ):
                    if self._finished[state]:
                        break
                    with blaming(where):
                        service = driver.choose(k + 1, state)
                    move, told = self._move(k, state, service, uniforms)
                    log += (k, car, move, told.service, told.kl, told.reward, told.cost)
                    yield env.timeout(told.time)
                    if hasattr(driver, "observe"):
                        with blaming(where):
                            driver.observe(told)
                    state = states[car] = told.next_state

        for car in range(len(cars)):
            env.process(life(car))
        env.run()
        return [self._episode(log, last) for log, last in zip(logs, places, strict=True)]

    def _move(
        self, k: int, state: int, service: Any, uniforms: tuple[float, float]
    ) -> tuple[int, Move]:
        problem, options = self._problem, self._steps[k % len(self._steps)]
        if not (isinstance(service, Integral) and 0 <= int(service) < len(options)):
            raise InputError(
                f"{self._where}: choose returned {service!r}. Return a service's number, from 0 to "
                f"{len(options) - 1}."
            )
        rule, prices = options[int(service)]
        _, move = rule.draw(state, *uniforms)
        reached = int(problem.moves.heads[move])
        place = (k + 1, state, int(service), reached, problem.name_of(reached))
        paid = (self._space.time[move], prices.kl[state], prices.reward[move], prices.cost[move])
        time, kl, reward, cost = map(float, paid)
        last = bool(self._finished[reached]) or k + 1 == problem.most_moves
        return move, Move(*place, time, kl, reward, cost, last)

    def _episode(self, log: list[float], last: Any) -> tuple[Journeys, Priced]:
        rows = np.array(log).reshape(-1, 7).T
        made = rows[:4].astype(int)
        journeys = journeys_of(self._space, made, last)
        priced = np.zeros((3, *journeys.moves.shape))
        priced[:, made[0], made[1]] = rows[4:]
        return journeys, Priced(*priced)
