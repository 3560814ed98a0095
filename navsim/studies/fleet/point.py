"""One point of a fleet experiment: its cars and roads, and the tables of its runs."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from navsim.control.moves import Bools, Floats, Ints
from navsim.errors import InputError, some
from navsim.plans.demand import load_demand
from navsim.plans.experiment import MIXED, FleetSettings
from navsim.plans.study import Point, Study
from navsim.results.rows import PointResult, Rows
from navsim.roads.legal import LegalMoves
from navsim.roads.roadmap import RoadMap
from navsim.simulation.batch import BatchTraffic
from navsim.simulation.clock import tick
from navsim.simulation.departures import assign, departures
from navsim.simulation.fleet import Outcome, Scenario, Trips
from navsim.simulation.planning import Planner
from navsim.simulation.traffic import Traffic
from navsim.studies.fleet.days import UNSETTLED, settle
from navsim.studies.fleet.tables import Finished, FleetTables

_WEEK = 7 * 24 * 3600.0
_DEPARTURES, _RANKS = 1, 2  # tell these streams from the study's others


class FleetPoint:
    """The cars and roads of one point, a run for each policy, and their tables."""

    def __init__(self, study: Study, point: Point) -> None:
        self.study, self.point = study, point
        self._variant = variant = study.variants[point.combination]
        assert variant.experiment.fleet is not None
        self._settings = variant.experiment.fleet
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._trips = self._make_trips(variant.network.legal)
        self.connected, self.runs = self._who_follows_what(len(self._trips.depart))
        self._days: dict[str, Any] = {}
        self._scenario = self._make_scenario()
        self.logging = variant.experiment.logs(point.number)
        own = variant.experiment.processes.items()
        self.processes = {f"processes.{name}": p.load(name, study.sources) for name, p in own}

    def policies_in(self, run: str) -> list[str]:
        """Those that a car in this run may follow."""
        return sorted({*self.runs[run], "target", run} - {MIXED})

    def scenario(self) -> Scenario:
        # A user's process may add destinations, which must not reach another policy's run.
        if not self.processes:
            return self._scenario
        planner = self._planner()
        planner.no_news = self._scenario.planner.no_news  # which the days' memories hold
        return replace(self._scenario, planner=planner)

    def drive(self, scenario: Scenario, follows: NDArray[Any], *, logging: bool) -> Outcome:
        """A whole run that no process joins, on the engine that the study names."""
        engine = BatchTraffic if self._variant.experiment.study.sampler == "batch" else Traffic
        run = engine(scenario, follows, sorted(set(follows)), logging=logging)
        run.run()
        return run.outcome()

    def _make_scenario(self) -> Scenario:
        fleet, trips, incidents = self._settings, self._trips, self._variant.experiment.incidents
        roads = _capacity_and_storage(self._variant.network.roadmap, fleet, self._notes)
        limits = (fleet.most_moves, tick(fleet.until or float(trips.depart[-1]) + _WEEK))
        seed = self.study.seed(self.point)
        scenario = Scenario(self._planner(), *roads, incidents, trips, seed, *limits, {})
        if fleet.days:
            by_habit = np.full(len(trips.depart), "target", object)
            drive = partial(self.drive, follows=by_habit, logging=False)
            scenario, self._days = settle(
                scenario, drive, fleet.days, fleet.learners, fleet.interval
            )
            if fleet.days > 1 and self._days["gap"][-1] > UNSETTLED:
                self._warnings.append(
                    f"The traffic has not settled: the last day's gap is over {UNSETTLED:.0%}. "
                    "Give more fleet.days, fewer fleet.learners if the gap swings, a target with "
                    "less noise, or a fleet.interval well under the length of the peak."
                )
        return scenario

    def result(self, runs: Iterable[tuple[str, Finished]]) -> PointResult:
        """The tables of these runs, each under its policy."""
        experiment, rows = self._variant.experiment, Rows(point=self.point.number)
        notes, warnings, clock = list(self._notes), list(self._warnings), 0.0
        tables = FleetTables(self._scenario.planner, self._settings, warnings)
        tables.add_incidents(rows, experiment.incidents)
        if self._days:
            rows.add("days", self._days)
        for policy, finished in runs:
            outcome, planner = finished.outcome, finished.scenario.planner
            added = outcome.follows[len(self.connected) :]
            connected = np.append(self.connected, added == policy)
            kept = {"details": experiment.study.details, "logged": self.logging}
            tables.add_run(rows.keyed(policy=policy), policy, connected, finished, **kept)
            notes += planner.notes
            warnings += planner.warnings
            clock = max(clock, outcome.clock)
        first = self._trips.depart[0]
        warnings += [
            f"incidents[{number}] meets no car: it lies outside the time in which they drive. Its "
            "start and end are seconds on the same clock as the demand's."
            for number, incident in enumerate(experiment.incidents, start=1)
            if incident.start > clock or (incident.end is not None and incident.end < first)
        ]
        return PointResult(rows.tables(), notes, warnings)

    def _make_trips(self, legal: LegalMoves) -> Trips:
        seed, roadmap = self.study.seed(self.point), legal.roadmap
        flows = load_demand(self._settings, roadmap, self.study.sources)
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
        return Trips(depart, origin, destination, possible, np.zeros(len(rows), int))

    def _who_follows_what(self, count: int) -> tuple[Bools, dict[str, NDArray[Any]]]:
        """Which cars are connected, and for each run the policy of each car."""
        fleet = self._settings
        rng = np.random.default_rng([*self.study.seed(self.point), _RANKS])
        ranks = [(rng.permutation(count) + 0.5) / count for _ in range(2)]
        shares = dict(sorted((fleet.shares or {"target": 1.0}).items()))
        others = np.array(list(shares), object)[assign(ranks[1], shares)]
        if fleet.shares is not None and fleet.connected is None:
            return np.zeros(count, bool), {MIXED: others}
        connected = ranks[0] < (1.0 if fleet.connected is None else fleet.connected)
        names = self._variant.experiment.compared()
        return connected, {n: np.where(connected, np.array(n, object), others) for n in names}

    def _planner(self) -> Planner:
        # All that a car might follow at any share of connected cars, so that those stay alike.
        trips, policies = self._trips, {*self.runs, *(self._settings.shares or ())} - {MIXED}
        variant, model, sources = (
            self._variant,
            self.study.model(self.point),
            self.study.sources,
        )
        if stepped := model.by_step(variant.network.roadmap, sources):
            raise InputError(
                f"{some(stepped)} changes by step, but in a fleet things change by the clock. Give "
                "the same for all steps, and use [[incidents]]."
            )
        by_end = pd.Series(trips.origin[trips.possible]).groupby(trips.destination[trips.possible])
        origins = {int(end): np.unique(starts) for end, starts in by_end}
        limits = (self._settings.horizon, self.study.solver(self.point))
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
        return capacity * fleet.capacity_scale, np.full(len(capacity), np.inf)
    storage = roadmap.numbers("storage")
    storage = np.where(np.isnan(storage), roadmap.length * lanes / fleet.car_length, storage)
    if (bad := np.flatnonzero(~(storage >= 0))).size:
        raise InputError(
            f"fleet.storage: the link from {roadmap.link_name(bad[0])} has no length, nor a "
            "storage of 0 or more. Give the links one, or set storage = false."
        )
    storage = np.floor(storage * fleet.capacity_scale + 1e-9)
    if fleet.capacity_scale < 1 and (small := int((storage < 1).sum())):
        notes.append(f"{small:,} links would hold no car at fleet.capacity_scale, and hold one.")
    return capacity * fleet.capacity_scale, np.maximum(storage, 1)
