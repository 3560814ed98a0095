"""One run of a fleet in SimPy: a process for each car. docs/fleets.md describes it."""

import math
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from navsim.control.sampling import car_streams
from navsim.memory import collector_paused
from navsim.simulation.clock import FIRST_CAR, STOP, Alarm, Clock
from navsim.simulation.fleet import DECISION_COLUMNS, Log, Outcome, Scenario, Status, Trips
from navsim.simulation.guidance import Guidance
from navsim.simulation.incidents import Conditions
from navsim.simulation.navigation import Navigator
from navsim.simulation.news import Newsroom, Process
from navsim.simulation.planning import FEWEST_MOVES, Question
from navsim.simulation.road import Road
from navsim.simulation.rule import draws


@dataclass(slots=True, eq=False)
class Car:
    """A car's own state. Nodes are indices."""

    number: int
    follows: str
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


class Traffic:
    """The clock, roads, cars, incidents and news of one run."""

    def __init__(
        self,
        scenario: Scenario,
        follows: Sequence[str],
        policies: Collection[str],
        *,
        logging: bool,
    ) -> None:
        """`policies` are those that the cars follow, and any that are added may."""
        self.scenario, self._logging, self.trips = scenario, logging, scenario.trips
        self.clock, planner = Clock(), scenario.planner
        roadmap = planner.network.roadmap
        self._heads = roadmap.heads.tolist()
        columns = np.column_stack([roadmap.time, scenario.capacity, scenario.storage]).tolist()
        self.roads = [Road(self.clock, link, *row) for link, row in enumerate(columns)]
        self.navigator = Navigator(planner, policies, with_regret=logging)
        self.conditions = Conditions(self.clock, roadmap, self.roads, self._on_incident)
        self._news = Newsroom(
            self.clock, self.roads, self.navigator.feeds, planner.no_news, self._on_news
        )
        self.on_arrival: list[Callable[[Car], None]] = []
        self._streams = car_streams(scenario.seed, range(len(follows)))
        self._parked: dict[Car, Alarm] = {}
        self._gridlocks: list[tuple[float, list[int]]] = []
        self._log, self._decisions = array("d"), array("d")

        ends = zip(
            follows, self.trips.destination.tolist(), self.trips.origin.tolist(), strict=True
        )
        self.cars = [Car(number, *trip, trip[-1], trip[-1]) for number, trip in enumerate(ends)]
        for number in np.flatnonzero(~self.trips.possible):
            self.cars[number].status = Status.NO_ROUTE
        leaving = [car for car in self.cars if car.status != Status.NO_ROUTE]
        for policy, destination in sorted({(car.follows, car.destination) for car in leaving}):
            self.navigator.require_solution(policy, destination)
        for incident in scenario.incidents:
            self.conditions.add(incident)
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
            plan = self.navigator.plan(self._look(car))
            if plan.waits[car.state]:
                car.held_back |= bool(plan.stuck[car.state])
                self._leave_road(car)
                self._parked[car] = Alarm(self.clock, turn)
                yield self._parked[car]
                continue

            service, move = plan.rule.draw(car.state, *next(uniforms))
            car.decisions += 1
            ahead = self.roads[plan.links[move]]
            if full := ahead.full:
                admitted = ahead.wait_for_room(turn, car.road)
                if car.road and (ring := car.road.release_gridlock()):
                    self._gridlocks.append((self.clock.now, [road.link for road in ring]))
                if not (yield admitted):
                    continue

            self._leave_road(car)
            self._record(car, plan, service, move)
            car.road, car.came_from = ahead, car.node
            car.node, car.state = self._heads[ahead.link], plan.heads[move]
            self._news.wake(in_time_for_this_instant=False)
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
        car = Car(len(self.cars), follows, destination, origin, origin, origin)
        self._require_way(car, destination)
        self.cars.append(car)
        trip = (self.clock.now, origin, destination, True)
        self.trips = Trips(*map(np.append, self.trips, trip))
        stream = car_streams(self.scenario.seed, range(car.number, car.number + 1))
        self._streams = np.append(self._streams, stream)
        self.clock.process(self._depart([car]))
        return car.number

    def send(self, car: Car, destination: int) -> None:
        """Change a car's destination. If it has arrived, it leaves again in its turn."""
        self._require_way(car, destination)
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

    def _look(self, car: Car) -> Question:
        """The car sees which roads out of its junction are closed, and which are quickest."""
        if car.seen or self.conditions.closed:
            car.seen = (car.seen & self.conditions.closed) | self.conditions.closed_from(car.node)
        quickest = [
            tuple(sorted(links, key=lambda i: (self.roads[i].full, self.roads[i].travel_time())))
            for links in self.navigator.parallel.get(car.node, ())
        ]
        return self.navigator.question(car.follows, car.destination, car.node, car.seen, quickest)

    def _leave_road(self, car: Car) -> None:
        if car.road is not None:
            car.road.leave()
            car.road, self._log[car.row + len(Log._fields) - 1] = None, self.clock.now

    def _record(self, car: Car, plan: Guidance, service: int, move: int) -> None:
        state, car.row = car.state, len(self._log)
        self._log.extend((car.number, plan.links[move], service, self.clock.now, math.nan))
        car.moves += 1
        car.cost += plan.cost[move]
        if plan.stuck[state]:
            car.made_do = True
        if self._logging:
            prices = (plan.kl[state], plan.reward[move], plan.cost[move], plan.regret[state])
            self._decisions.extend(prices)

    def _on_incident(self) -> None:
        self.navigator.learn_rewards(self.conditions.rewards)
        self._news.wake(in_time_for_this_instant=True)
        self._wake_parked_cars()

    def _on_news(self) -> None:
        self.navigator.hear(self._news.latest)
        self._wake_parked_cars()

    def _wake_parked_cars(self) -> None:
        for alarm in self._parked.values():
            alarm.set(self.clock.now)
        self._parked.clear()

    def status(self, car: Car) -> Status:
        """A parked car is stranded if it would still wait once all that will reopen has."""
        if car not in self._parked:
            return car.status
        if self.clock.peek() == math.inf:
            return Status.STRANDED
        question = self._look(car)
        lasting = question.closed & self.conditions.schedule.closed_for_good(self.clock.now)
        plan = self.navigator.plan(question._replace(closed=lasting), counted=False)
        return Status.STRANDED if plan.waits[car.state] else Status.UNFINISHED

    def outcome(self) -> Outcome:
        """So far, if the run has not ended."""
        cars, rows = self.cars, np.array(self._log).reshape(-1, len(Log._fields)).T
        log = Log(*rows[:3].astype(int), *rows[3:].copy())
        status = np.array([self.status(car) for car in cars], int)
        stopped = (
            self.clock.now if self.clock.peek() <= self.scenario.until else self.scenario.until
        )
        return Outcome(
            self.trips._replace(destination=np.array([car.destination for car in cars])),
            np.array([car.follows for car in cars], object),
            log,
            np.array(self._decisions).reshape(-1, len(DECISION_COLUMNS)),
            status,
            np.array([car.end for car in cars]),
            np.array([car.cost for car in cars]),
            np.array([car.held_back for car in cars]),
            np.array([car.made_do for car in cars]),
            list(self._gridlocks),
            self.navigator.unserved,
            self.navigator.solutions,
            self.navigator.caveats,
            stopped if Status.UNFINISHED in status else float(np.nanmax(log.left, initial=0.0)),
        )
