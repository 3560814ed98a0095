"""One run of a fleet that can be stepped, looked at and changed."""

import inspect
import math
import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import simpy

from navsim.control.problem import name_array
from navsim.errors import InputError, suggest
from navsim.plans.opening import Given, open_experiment
from navsim.plans.study import Study
from navsim.results.names import OWN
from navsim.results.results import Results
from navsim.results.rows import texts
from navsim.simulation.fleet import Status
from navsim.simulation.incidents import Incident
from navsim.simulation.news import Process
from navsim.simulation.traffic import Car, Traffic
from navsim.studies.assemble import assemble
from navsim.studies.fleet.point import FleetPoint
from navsim.studies.fleet.tables import STATUS_NAMES, Finished
from navsim.usercode import blaming


class Arrival(NamedTuple):
    """A car has just reached its destination."""

    car: int
    node: Hashable
    came_from: Hashable  # the node before; its own, if the car did not have to move


class Simulation:
    """A fleet's traffic under one policy, on a SimPy clock that your own processes can join.

    It takes an experiment, `graph` and `code` as `navsim.run` does, and one of the experiment's
    points and policies: by default the first of each.
    """

    def __init__(
        self,
        experiment: Given,
        *,
        graph: Any = None,
        code: str | os.PathLike[str] | None = None,
        policy: str | None = None,
        point: int = 0,
    ) -> None:
        study = Study(open_experiment(experiment, code), graph)
        if study.experiment.fleet is None:
            raise InputError("A Simulation is of traffic. Give an experiment with a [fleet].")
        fleet = FleetPoint(study, study.point(point))
        if policy is not None and policy not in fleet.runs:
            raise InputError(
                f"The experiment has no policy {policy!r}. {suggest(policy, fleet.runs)}"
            )
        self._start(fleet, policy or next(iter(fleet.runs)))

    @classmethod
    def of(cls, fleet: FleetPoint, policy: str) -> Self:
        simulation = cls.__new__(cls)
        simulation._start(fleet, policy)
        return simulation

    def _start(self, fleet: FleetPoint, policy: str) -> None:
        self._fleet, self.policy = fleet, policy
        scenario = fleet.scenario()
        self._roadmap = scenario.planner.network.roadmap
        self._nodes = name_array(self._roadmap.nodes)
        self._may_follow = fleet.policies_in(policy)
        self._traffic = Traffic(
            scenario, fleet.runs[policy], self._may_follow, logging=fleet.logging
        )
        self._measures: dict[str, float] = {}
        self._changes: list[tuple[float, str]] = []
        self.env: simpy.Environment = self._traffic.clock
        for where, function in fleet.processes.items():
            self.env.process(self._guarded(function(self), where))

    @staticmethod
    def _guarded(process: Any, where: str) -> Process:
        if inspect.isgenerator(process):
            with blaming(where):
                yield from process

    def __repr__(self) -> str:
        arrived = sum(car.status == Status.ARRIVED for car in self._traffic.cars)
        cars = f"{arrived:,} of {len(self._traffic.cars):,} cars have arrived"
        return f"<Simulation of {self.policy} at {self.now:g} s: {cars}>"

    @property
    def now(self) -> float:
        """The time, in seconds."""
        return float(self.env.now)

    def run(self, until: float | None = None) -> None:
        """Go on to the time `until`, stopping before what happens then; by default, to the end."""
        if until is not None and not (isinstance(until, Real) and until >= self.now):
            raise InputError(f"until is {until!r}. Give seconds, from the present {self.now:g} on.")
        self._traffic.run(math.inf if until is None else float(until))

    @property
    def cars(self) -> Any:
        """A DataFrame of the cars now. `node` is where each is, or the end of its `link`."""
        cars, traffic = self._traffic.cars, self._traffic
        return pd.DataFrame(
            {
                "car": np.arange(len(cars)),
                "status": texts([self._status(car) for car in cars]),
                "follows": texts([car.follows for car in cars]),
                "depart": traffic.trips.depart,
                "node": self._nodes[[car.node for car in cars]],
                "link": [car.road.link if car.road else -1 for car in cars],
                "destination": self._nodes[[car.destination for car in cars]],
                "moves": [car.moves for car in cars],
                "cost": [car.cost for car in cars],
            }
        )

    def _status(self, car: Car) -> str:
        if car.status != Status.UNFINISHED:
            return str(STATUS_NAMES[car.status])
        return "driving" if car.road else "waiting" if car.uniforms else "not left"

    @property
    def roads(self) -> Any:
        """A DataFrame of the links now: their `cars`, those in the `queue`, and `travel_time`."""
        roads, roadmap = self._traffic.roads, self._roadmap
        rows = [
            (road.link, road.cars, road.queue, road.travel_time(), road.closed) for road in roads
        ]
        table = pd.DataFrame(rows, columns=["link", "cars", "queue", "travel_time", "closed"])
        table.insert(1, "from", self._nodes[roadmap.tails])
        table.insert(2, "to", self._nodes[roadmap.heads])
        return table

    def arrivals(self) -> simpy.Store:
        """A new Store that gets an `Arrival` for each car from now on, before the next car acts."""
        store = simpy.Store(self.env)

        def put(car: Car) -> None:
            nodes = self._roadmap.nodes
            store.put(Arrival(car.number, nodes[car.node], nodes[car.came_from]))

        self._traffic.on_arrival.append(put)
        return store

    def add_incident(self, incident: Mapping[str, Any]) -> int:
        """Close, slow or reward some links, by the keys of `[[incidents]]`. Return its number.

        It starts now, unless it says when.
        """
        parsed = Incident.parse({"start": self.now, **incident}, "add_incident")
        if parsed.start < self.now:
            raise InputError(f"start is {parsed.start:g}, which is past: it is {self.now:g} s now.")
        number = self._traffic.conditions.add(parsed, at_once=True)
        self._note(f"add incident {number}: {dict(incident)}")
        return number

    def end_incident(self, number: int) -> None:
        """End an incident now. Those of the experiment are numbered from 1."""
        self._traffic.conditions.end(number)
        self._note(f"end incident {number}")

    def add_car(self, origin: Hashable, destination: Hashable, follows: str | None = None) -> int:
        """A car leaves now. Return its number. By default it follows the run's policy."""
        follows = follows or self.policy
        if follows not in self._may_follow:
            raise InputError(f"Say what the car follows. {suggest(follows, self._may_follow)}")
        ends = self._roadmap.node(origin, "add_car"), self._roadmap.node(destination, "add_car")
        number = self._traffic.add_car(follows, *ends)
        self._note(f"add car {number} from {origin} to {destination}")
        return number

    def send(self, car: int, destination: Hashable) -> None:
        """Give a car a new destination from its next junction on, even if it has arrived."""
        cars = self._traffic.cars
        if not (isinstance(car, Integral) and 0 <= car < len(cars)):
            raise InputError(f"There is no car {car!r}. They run from 0 to {len(cars) - 1}.")
        if cars[car].status not in (Status.UNFINISHED, Status.ARRIVED):
            raise InputError(f"Car {car} has given up ({self._status(cars[car])}). Add another.")
        self._traffic.send(cars[car], self._roadmap.node(destination, "send"))
        self._note(f"send car {car} to {destination}")

    def record(self, name: str, value: float) -> None:
        """Set a measure of your own. Its last value is the summary's column `own:NAME`."""
        if not isinstance(value, Real):
            raise InputError(f"The measure {name!r} is {value!r}. Give a number.")
        self._measures[f"{OWN}{name}"] = float(value)

    def _note(self, change: str) -> None:
        self._changes.append((self.now, change))

    def so_far(self) -> Finished:
        traffic = self._traffic
        scenario = replace(traffic.scenario, incidents=traffic.conditions.schedule.incidents)
        return Finished(scenario, traffic.outcome(), dict(self._measures), list(self._changes))

    def results(self) -> Results:
        """The tables so far, as `navsim.run` gives them. Cars that are under way are unfinished."""
        fleet = self._fleet
        result = fleet.result([(self.policy, self.so_far())])
        if self._changes and not fleet.processes:
            result.notes.append(
                "A script changed this run as it went, so run.json alone does not repeat it. The "
                "table changes lists what it did."
            )
        if len(fleet.runs) > 1 or len(fleet.study.points) > 1:
            result.notes.append(f"This is {self.policy} at point {fleet.point.number} alone.")
        return assemble(fleet.study, {fleet.point.number: result})
