"""One point of a fleet experiment: make the cars, then run the traffic for each policy."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.control.moves import Bools, Floats, Ints
from navsim.control.sampling import car_streams
from navsim.errors import InputError, some
from navsim.plans.demand import load_demand
from navsim.plans.experiment import FleetSettings
from navsim.plans.study import Point, Study
from navsim.results.rows import PointResult, Rows
from navsim.roads.legal import LegalMoves
from navsim.roads.roadmap import RoadMap
from navsim.simulation.clock import tick
from navsim.simulation.departures import assign, departures
from navsim.simulation.fleet import Outcome, Scenario, Trips
from navsim.simulation.planning import Planner
from navsim.simulation.traffic import Traffic
from navsim.studies.fleet.tables import FleetTables

MIXED = "mixed"
_WEEK = 7 * 24 * 3600.0
_DEPARTURES, _RANKS = 1, 2  # tell these streams from the study's others


def run_fleet_point(study: Study, point: Point) -> PointResult:
    """Run the traffic under each policy. One that fails does not cost the others."""
    fleet = FleetPoint(study, point)
    failed: dict[str, Exception] = {}
    outcomes: dict[str, Outcome] = {}
    for name in fleet.runs:
        # With no car connected, every policy has the same run.
        key = name if fleet.connected.any() else ""
        try:
            outcomes = {key: outcomes.get(key) or fleet.run(name)}
            fleet.add(name, outcomes[key])
        except (InputError, ArithmeticError) as error:
            if len(study.points) == 1:
                raise
            failed[name] = error
    if len(failed) == len(fleet.runs):
        raise next(iter(failed.values()))
    return fleet.result({name: str(error) for name, error in failed.items()})


class FleetPoint:
    """The cars and roads of one point, a run for each policy, and their tables."""

    def __init__(self, study: Study, point: Point) -> None:
        self._study, self._point = study, point
        self._variant = variant = study.variants[point.combination]
        assert variant.experiment.fleet is not None
        self._settings = fleet = variant.experiment.fleet
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._clock = 0.0
        trips = self._trips(variant.network.legal)
        self.connected, self.runs = self._who_follows_what(len(trips.depart))
        # All that a car might follow at any share of connected cars, so that those stay alike.
        planner = self._planner(trips, {*self.runs, *(fleet.shares or ())} - {MIXED})
        capacity, storage = _capacity_and_storage(variant.network.roadmap, fleet, self._notes)
        until = tick(fleet.until or float(trips.depart[-1]) + _WEEK)
        incidents = variant.experiment.incidents
        self.scenario = Scenario(
            planner, capacity, storage, incidents, trips, fleet.most_moves, until
        )
        self.logging = variant.experiment.study.logs(point.number)
        self._rows = Rows(point=point.number)
        self._tables = FleetTables(self.scenario, fleet, self._warnings)
        self._tables.add_incidents(self._rows, incidents)

    def run(self, policy: str) -> Outcome:
        traffic = Traffic(self.scenario, self.runs[policy].tolist(), logging=self.logging)
        traffic.run()
        return traffic.outcome()

    def add(self, policy: str, outcome: Outcome) -> None:
        details = self._variant.experiment.study.details
        cars = (self.runs[policy], self.connected, outcome)
        self._tables.add_run(self._rows, policy, *cars, details=details, logged=self.logging)
        self._clock = max(self._clock, outcome.clock)

    def result(self, failed_policies: dict[str, str]) -> PointResult:
        planner, first = self.scenario.planner, self.scenario.trips.depart[0]
        idle = [
            f"incidents[{number}] meets no car: it lies outside the time in which they drive. Its "
            "start and end are seconds on the same clock as the demand's."
            for number, incident in enumerate(self.scenario.incidents, start=1)
            if incident.start > self._clock or (incident.end is not None and incident.end < first)
        ]
        notes, warnings = planner.notes + self._notes, planner.warnings + self._warnings + idle
        return PointResult(self._rows.tables(), notes, warnings, failed_policies)

    def _trips(self, legal: LegalMoves) -> Trips:
        seed, roadmap = self._study.seed(self._point), legal.roadmap
        flows = load_demand(self._settings, roadmap, self._study.sources)
        times = _least_times(legal, flows.origins, flows.destinations)
        # In an order that, but for ties, owes nothing to the names of the nodes.
        order = np.lexsort((flows.cars, flows.end, flows.start, times.round(6)))
        rng, poisson = (
            np.random.default_rng([*seed, _DEPARTURES]),
            self._settings.departures == "poisson",
        )
        windows = (flows.cars[order], flows.start[order], flows.end[order])
        rows, depart = departures(*windows, rng, poisson=poisson)
        origin, destination = flows.origins[order[rows]], flows.destinations[order[rows]]
        possible = np.isfinite(times[order[rows]])

        if not possible.all():
            pairs = Counter(zip(origin[~possible], destination[~possible], strict=True))
            nodes = roadmap.nodes
            names = [f"{nodes[a]!r} to {nodes[b]!r} ({n})" for (a, b), n in pairs.items()]
            self._warnings.append(
                f"{pairs.total():,} cars have no legal way, and never leave: {some(names)}. They "
                'have the status "no route".'
            )
        if local := int((origin == destination).sum()):
            self._notes.append(f"{local:,} cars start at their destination, and arrive in 0 s.")
        return Trips(depart, origin, destination, possible, car_streams(seed, range(len(rows))))

    def _who_follows_what(self, count: int) -> tuple[Bools, dict[str, NDArray[Any]]]:
        """Which cars are connected, and for each run the policy of each car."""
        fleet = self._settings
        rng = np.random.default_rng([*self._study.seed(self._point), _RANKS])
        ranks = [(rng.permutation(count) + 0.5) / count for _ in range(2)]
        shares = dict(sorted((fleet.shares or {"target": 1.0}).items()))
        others = np.array(list(shares), object)[assign(ranks[1], shares)]
        if fleet.shares is not None and fleet.connected is None:
            return np.zeros(count, bool), {MIXED: others}
        connected = ranks[0] < (1.0 if fleet.connected is None else fleet.connected)
        names = self._variant.experiment.policies()
        return connected, {n: np.where(connected, np.array(n, object), others) for n in names}

    def _planner(self, trips: Trips, policies: Collection[str]) -> Planner:
        variant, model, sources = (
            self._variant,
            self._study.model(self._point),
            self._study.sources,
        )
        if stepped := model.by_step(variant.network.roadmap, sources):
            raise InputError(
                f"{some(stepped)} changes by step, but in a fleet things change by the clock. Give "
                "the same for all steps, and use [[incidents]]."
            )
        pairs = np.unique(
            np.column_stack([trips.destination, trips.origin])[trips.possible], axis=0
        )
        origins = {int(end): pairs[pairs[:, 0] == end, 1] for end in np.unique(pairs[:, 0])}
        limits = (self._settings.horizon, variant.unsafe, variant.epsilon)
        return Planner(variant.network, model, sources, {"target", *policies}, origins, *limits)


def _least_times(legal: LegalMoves, origins: Ints, destinations: Ints) -> Floats:
    times = np.empty(len(origins))
    for end in np.unique(destinations).tolist():
        rows = destinations == end
        times[rows] = legal.times_to(end)[origins[rows]]
    return times


def _capacity_and_storage(
    roadmap: RoadMap, fleet: FleetSettings, notes: list[str]
) -> tuple[Floats, Floats]:
    capacity, lanes = roadmap.numbers("capacity"), roadmap.numbers("lanes")
    lanes = np.where(lanes > 0, lanes, np.fmax(np.round(capacity / fleet.lane_capacity), 1))
    if missing := int(np.isnan(capacity).sum()):
        notes.append(
            f"{missing:,} links have no capacity, and get {fleet.lane_capacity:g} cars an hour a "
            "lane. fleet.lane_capacity changes this."
        )
        capacity = np.where(np.isnan(capacity), lanes * fleet.lane_capacity, capacity)
    if not fleet.storage:
        return capacity, np.full(len(capacity), np.inf)
    storage = roadmap.numbers("storage")
    storage = np.where(np.isnan(storage), roadmap.length * lanes / fleet.car_length, storage)
    if (bad := np.flatnonzero(~(storage >= 0))).size:
        raise InputError(
            f"fleet.storage: the link from {roadmap.link_name(bad[0])} has no length, nor a "
            "storage of 0 or more. Give the links one, or set storage = false."
        )
    return capacity, np.maximum(np.floor(storage + 1e-9), 1)
