"""One run of a fleet in SimPy: a process for each car. docs/fleets.md describes it."""

import math
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.control.moves import Floats
from navsim.control.sampling import car_streams
from navsim.memory import collector_paused
from navsim.simulation.clock import FIRST_CAR, STOP, Alarm
from navsim.simulation.fleet import DECISION_COLUMNS, Log, Outcome, Scenario, Status, Trips
from navsim.simulation.guidance import Guidance
from navsim.simulation.incidents import Effect
from navsim.simulation.news import Process
from navsim.simulation.planning import FEWEST_MOVES, Question
from navsim.simulation.road import Road
from navsim.simulation.rule import draws
from navsim.simulation.run import Run


@dataclass(slots=True, eq=False)
class Car:
    """A car's own state. Nodes are indices."""

    number: int
    follows: str
    habit: int
    destination: int
    node: int  # where it is, or the end of the road that it is on
    state: int  # the node, with the turns that are open to it there
    came_from: int
    status: Status = Status.UNFINISHED
    uniforms: Iterator[tuple[float, float]] | None = None  # while it is under way
    road: Road | None = None  # None beside the road
    row: int = 0  # of its latest move in the log
    seen: frozenset[int] = field(default_factory=frozenset)  # closed links
    moves: int = 0
    decisions: int = 0  # more than its moves, if it was turned away from a road
    cost: float = 0.0
    end: float = math.nan
    held_back: bool = False
    made_do: bool = False


class Traffic(Run):
    """The model in its plain form, and the home of users' own processes."""

    def __init__(
        self, scenario: Scenario, follows: NDArray[Any], policies: Collection[str], *, logging: bool
    ) -> None:
        super().__init__(scenario, policies, logging=logging)
        self.trips, roadmap = scenario.trips, self.navigator.roadmap
        self._heads = roadmap.heads.tolist()
        columns = np.column_stack([roadmap.time, scenario.capacity, scenario.storage]).tolist()
        self.roads = [Road(self.clock, link, *row) for link, row in enumerate(columns)]
        self._sent_on: set[int] = set()
        self.on_arrival: list[Callable[[Car], None]] = []
        self._streams = car_streams(scenario.seed, range(len(follows)))
        self._parked: dict[Car, Alarm] = {}
        self._log, self._decisions = array("d"), array("d")

        by_car = (follows, self.trips.habit, self.trips.destination, *[self.trips.origin] * 3)
        trips = zip(*(column.tolist() for column in by_car), strict=True)
        self.cars = [Car(number, *trip) for number, trip in enumerate(trips)]
        for number in np.flatnonzero(~self.trips.possible):
            self.cars[number].status = Status.NO_ROUTE
        leaving = [car for car in self.cars if car.status != Status.NO_ROUTE]
        self._require_solutions((car.follows, car.destination) for car in leaving)
        self.clock.process(self._depart(leaving))

    @collector_paused()
    def run(self, before: float = math.inf) -> None:
        """Run until nothing is left to happen or the scenario ends, but not past `before`."""
        clock, until = self.clock, self.scenario.until
        if before <= until:
            if before > clock.now:
                clock.run(clock.at(before, STOP))
        else:
            while clock.peek() <= until:
                clock.step()
            if before < math.inf:
                clock.pass_to(until)

    def _depart(self, cars: Sequence[Car]) -> Process:
        for car in cars:
            yield self.clock.at(float(self.trips.depart[car.number]), FIRST_CAR + car.number)
            self._set_off(car)

    def _set_off(self, car: Car) -> None:
        car.uniforms = islice(draws(self._streams, car.number), car.decisions, None)
        self.clock.process(self._drive(car, car.uniforms))

    def _drive(self, car: Car, uniforms: Iterator[tuple[float, float]]) -> Process:
        turn = FIRST_CAR + car.number
        while car.node != car.destination and self._may_go_on(car):
            guidance = self.navigator.guidance(self._question(car))
            if guidance.waits[car.state]:
                car.held_back |= bool(guidance.stuck[car.state])
                self._leave_road(car)
                self._parked[car] = Alarm(self.clock, turn)
                yield self._parked[car]
                continue

            service, move = guidance.rule.draw(car.state, *next(uniforms))
            car.decisions += 1
            ahead = self.roads[guidance.links[move]]
            if full := ahead.full:
                admitted = ahead.wait_for_room(turn, car.road)
                if car.road and (ring := car.road.release_gridlock()):
                    self.gridlocks.append((self.clock.now, [road.link for road in ring]))
                if not (yield admitted):
                    continue

            self._leave_road(car)
            self._record(car, guidance, service, move)
            car.road, car.came_from = ahead, car.node
            car.node, car.state = self._heads[ahead.link], guidance.heads[move]
            self.news.wake(in_time_for_this_instant=False)
            yield ahead.enter(turn, promised=full)

        self._end_trip(car)

    def _end_trip(self, car: Car) -> None:
        self._leave_road(car)
        car.status = Status.ARRIVED if car.node == car.destination else Status.OUT_OF_STEPS
        car.end, car.uniforms = self.clock.now, None
        for tell in self.on_arrival if car.status == Status.ARRIVED else ():
            tell(car)

    def add_car(self, follows: str, origin: int, destination: int) -> int:
        """A car leaves now, in its turn. Return its number."""
        car = Car(len(self.cars), follows, 0, destination, origin, origin, origin)
        self._require_way(car, destination)
        self.cars.append(car)
        trip = (self.clock.now, origin, destination, True, 0)
        self.trips = Trips(*map(np.append, self.trips, trip))
        stream = car_streams(self.scenario.seed, range(car.number, car.number + 1))
        self._streams = np.append(self._streams, stream)
        self.clock.process(self._depart([car]))
        return car.number

    def send(self, car: Car, destination: int) -> None:
        """Change a car's destination. If it has arrived, it leaves again in its turn."""
        self._require_way(car, destination)
        if destination != car.destination:
            self._sent_on.add(car.number)
        car.destination = destination
        if car.status == Status.ARRIVED:
            car.status, car.end = Status.UNFINISHED, math.nan
            self.clock.process(self._depart([car]))
        elif car in self._parked:
            self._parked.pop(car).set(self.clock.now)

    def _require_way(self, car: Car, destination: int) -> None:
        planner = self.scenario.planner
        if not planner.expect(car.state, destination):
            raise planner.network.legal.no_way(car.node, destination)

    def _may_go_on(self, car: Car) -> bool:
        if self.scenario.most_moves:
            return car.moves < self.scenario.most_moves
        most_moves = self.scenario.planner.most_moves
        return car.moves < FEWEST_MOVES or car.moves < most_moves(car.follows, car.destination)

    def _question(self, car: Car) -> Question:
        question, car.seen = self._look(car.follows, car.habit, car.destination, car.node, car.seen)
        return question

    def _leave_road(self, car: Car) -> None:
        if car.road is not None:
            car.road.leave()
            car.road, self._log[car.row + len(Log._fields) - 1] = None, self.clock.now

    def _record(self, car: Car, guidance: Guidance, service: int, move: int) -> None:
        state, car.row = car.state, len(self._log)
        self._log.extend((car.number, guidance.links[move], service, self.clock.now, math.nan))
        car.moves += 1
        car.cost += guidance.cost[move]
        if guidance.stuck[state]:
            car.made_do = True
        if self.logging:
            prices = (
                guidance.kl[state],
                guidance.reward[move],
                guidance.cost[move],
                guidance.regret[state],
            )
            self._decisions.extend(prices)

    def _set_road(self, link: int, effect: Effect) -> None:
        self.roads[link].set_conditions(effect)

    def _travel_times(self) -> tuple[Floats, bool]:
        times = [road.travel_time() for road in self.roads]
        clear = (
            road.time == time and not road.cars
            for road, time in zip(self.roads, times, strict=True)
        )
        return np.array(times), all(clear)

    def _rank(self, link: int) -> tuple[bool, float]:
        return self.roads[link].full, self.roads[link].travel_time()

    def _on_change(self) -> None:
        for alarm in self._parked.values():
            alarm.set(self.clock.now)
        self._parked.clear()

    def outcome(self) -> Outcome:
        cars, rows = self.cars, np.array(self._log).reshape(-1, len(Log._fields)).T
        status = np.array([car.status for car in cars], int)
        for car in self._parked:
            question, _ = self._look(car.follows, car.habit, car.destination, car.node, car.seen)
            status[car.number] = self._waiting_status(question, car.state)
        return self._outcome(
            Log(*rows[:3].astype(int), *rows[3:].copy()),
            status,
            ended=self.clock.peek() > self.scenario.until,
            trips=self.trips._replace(destination=np.array([car.destination for car in cars])),
            follows=np.array([car.follows for car in cars], object),
            decisions=np.array(self._decisions).reshape(-1, len(DECISION_COLUMNS)),
            ends=np.array([car.end for car in cars]),
            costs=np.array([car.cost for car in cars]),
            held_back=np.array([car.held_back for car in cars]),
            made_do=np.array([car.made_do for car in cars]),
            sent_on=sorted(self._sent_on),
        )
