"""The SimPy loop that moves every car, alone or in traffic.

At one instant, scheduled changes (incidents, then traffic news) come first. Cars then act in the
order in which their events were scheduled, and those that depart together go by their number.
"""

import enum
import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import simpy

from navsim.control.moves import Floats, Ints
from navsim.control.policy import Lookup
from navsim.control.sampling import Streams, uniforms
from navsim.memory import collector_paused
from navsim.simulation.guide import Guide
from navsim.simulation.road import Road

Process = Generator[simpy.Event, Any, None]
Change = tuple[float, Callable[[], None]]

_CARS_AT_ONCE = 1024
_DRAWS_AT_FIRST = 32
_LOG_WIDTH = 4
_LOG_BUFFER = 1 << 20
# The clock adds up delays, so a time can come back this far from what was asked for.
_CLOCK_ROUNDING = 1e-9


class Status(enum.IntEnum):
    UNFINISHED = 0  # the clock stopped first
    ARRIVED = 1
    OUT_OF_STEPS = 2
    STRANDED = 3  # at a closed road that did not open
    NO_ROUTE = 4


class Cars(NamedTuple):
    """In order of departure."""

    depart: Floats
    origins: Ints
    guides: Sequence[Guide | None]  # None for a trip that cannot be made
    streams: Streams


class Log(NamedTuple):
    """A row for each move, in order of time."""

    car: Ints
    time: Floats
    road: Ints
    service: Ints

    def by_car(self) -> tuple[Ints, Ints, Ints]:
        """The rows car by car; each row's step, from 0; and the last row of each car that moved."""
        order, made = np.argsort(self.car, kind="stable"), np.bincount(self.car)
        ends, step = np.cumsum(made), np.empty(len(order), int)
        step[order] = np.arange(len(order)) - np.repeat(ends - made, made)
        return order, step, order[ends[made > 0] - 1]


class Traffic:
    def __init__(self, cars: Cars, most_steps: int) -> None:
        self.env = simpy.Environment()
        self.cars, self._most_steps = cars, most_steps
        self.status = [Status.UNFINISHED if guide else Status.NO_ROUTE for guide in cars.guides]
        self.ends = [math.nan] * len(cars.depart)
        # (car, step) -> when the car left its road to wait for a closed one.
        self.pulled_over: dict[tuple[int, int], float] = {}
        self.gridlocks: list[tuple[float, list[int]]] = []
        # State -> the closed links that a car there can see.
        self.closures: dict[int, frozenset[int]] = {}
        self._to_come = sum(guide is not None for guide in cars.guides)
        self._roads_change = self.env.event()
        self._buffer: list[float] = []
        self._blocks: list[Floats] = []

    @collector_paused()
    def run(
        self, changes: Iterable[Change] = (), *, last_incident: float = 0.0, until: float = math.inf
    ) -> Log:
        """Run until no car can move again, or to the time `until`. `changes` are in time order."""
        env = self.env
        env.process(self._depart())
        for time, change in changes:
            parked = len(self._roads_change.callbacks)
            if time > until or (self._to_come == parked and (not parked or time > last_incident)):
                break
            if time > env.now:
                env.run(until=time)  # which stops short of the events at that very time
            change()
        env.run(until=math.nextafter(until, math.inf) if until < math.inf else None)
        self._flush()
        car, time_column, road, service = np.concatenate(self._blocks).reshape(-1, _LOG_WIDTH).T
        self._blocks.clear()
        return Log(car.astype(int), time_column.copy(), road.astype(int), service.astype(int))

    def wake_parked_cars(self) -> None:
        self._roads_change.succeed()
        self._roads_change = self.env.event()

    def _flush(self) -> None:
        self._blocks.append(np.fromiter(self._buffer, float, len(self._buffer)))
        self._buffer.clear()

    def _depart(self) -> Process:
        env, cars = self.env, self.cars
        for first in range(0, len(cars.depart), _CARS_AT_ONCE):
            block = slice(first, first + _CARS_AT_ONCE)
            draws = uniforms(cars.streams[block], 1, _DRAWS_AT_FIRST).ravel().data
            trips = zip(
                cars.depart[block].tolist(),
                cars.origins[block].tolist(),
                cars.guides[block],
                strict=True,
            )
            for i, (depart, origin, guide) in enumerate(trips):
                if guide is None:
                    continue
                if depart > env.now:
                    yield env.timeout(depart - env.now)
                own = draws[i * _DRAWS_AT_FIRST : (i + 1) * _DRAWS_AT_FIRST]
                env.process(self._drive(first + i, origin, guide, own))
            if len(self._buffer) > _LOG_BUFFER:
                self._flush()

    def _drive(self, car: int, state: int, guide: Guide, draws: Sequence[float]) -> Process:
        env, log, closures, most_steps = self.env, self._buffer, self.closures, self._most_steps
        first, heads, roads, done = guide.ways
        holding: Road | None = None  # the gated road at whose end the car stands
        step, timeout = 0, env.timeout
        while not done[state] and step < most_steps:
            if closures and state in closures:
                guide = guide.seeing(closures[state])
            if 2 * step == len(draws):
                draws = uniforms(self.cars.streams[car : car + 1], 1, 8 * step)[0].data

            picks, weights, pmfs, record = guide.rule or guide.advise(step)
            if picks is not None:
                service = picks[state]
            else:
                low = state * len(pmfs)
                service = _draw(weights, low, low + len(pmfs), draws[2 * step + 1]) - low
            move = _draw(pmfs[service], first[state], first[state + 1], draws[2 * step])
            road = roads[move]

            now = env.now
            if road.guarded:
                if road.spares:
                    road = _best_of_parallel(road, now)
                if road.closed:
                    yield from self._park(car, step, holding)
                    holding = None
                    continue
                if road.cars < road.storage:
                    road.cars += road.gated
                elif (yield self._room_on(road, holding)):
                    now = env.now
                else:
                    continue
            if holding is not None:
                holding.leave(now)
                holding = None

            log += (car, now, road.id, service)
            if record is not None:
                record(state, move)
            due, earliest = now + road.time, road.due + road.least_headway
            if due < earliest:
                due = earliest
            road.due = due
            if road.gated:
                holding, place = road, road.entered
                road.entered += 1
                yield timeout(due - now)
                if road.left < place:
                    road.turns[place] = env.event()
                    yield road.turns[place]
                if road.gate > env.now + _CLOCK_ROUNDING:
                    yield timeout(road.gate - env.now)
            else:
                yield timeout(due - now)
            state = heads[move]
            step += 1

        if holding is not None:
            holding.leave(env.now)
        self.status[car] = Status.ARRIVED if done[state] else Status.OUT_OF_STEPS
        self.ends[car] = env.now
        self._to_come -= 1

    def _park(self, car: int, step: int, holding: Road | None) -> Process:
        """Wait beside the road, out of the way of others, until some road opens or closes."""
        if holding is not None:
            holding.leave(self.env.now)
        self.pulled_over.setdefault((car, step), self.env.now)
        self.status[car] = Status.STRANDED
        yield self._roads_change
        self.status[car] = Status.UNFINISHED

    def _room_on(self, road: Road, holding: Road | None) -> simpy.Event:
        """An event that gives True on admission, or False if the road closes first."""
        ticket = self.env.event()
        if ring := road.wait_for_room(ticket, holding, self.env.now):
            self.gridlocks.append((self.env.now, [member.id for member in ring]))
        return ticket


def _draw(pmf: Lookup, first: int, last: int, uniform: float) -> int:
    index, total = first, pmf[first]
    while total <= uniform:
        index += 1
        if index == last:
            return _last_possible(pmf, first, last)  # the rest was lost to rounding
        total += pmf[index]
    return index


def _last_possible(pmf: Lookup, first: int, last: int) -> int:
    return max(index for index in range(first, last) if pmf[index] > 0)


def _best_of_parallel(road: Road, now: float) -> Road:
    return min(
        road, *road.spares, key=lambda r: (r.closed, r.cars >= r.storage, r.current_time(now))
    )
