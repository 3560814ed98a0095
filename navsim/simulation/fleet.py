"""One run of a fleet: roads, incidents and news around the SimPy loop."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navsim.behaviors.course import Network
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.sampling import Streams
from navsim.simulation.incidents import Conditions, Incident
from navsim.simulation.loop import Cars, Log, Status, Traffic
from navsim.simulation.navigation import DECISION_COLUMNS, Destination, Navigator, Planner
from navsim.simulation.road import Road


class Outcome(NamedTuple):
    log: Log
    step: Ints  # for each row of the log, from 0
    left: Floats  # for each row, when the car left the road; NaN if it did not
    decisions: Floats | None  # for each row, DECISION_COLUMNS
    status: Ints
    ends: Floats
    gridlocks: list[tuple[float, list[int]]]
    solutions: int
    warnings: list[str]
    clock: float  # when the run stopped


@dataclass(frozen=True)
class Scene:
    """All that runs have in common, whatever the cars follow."""

    network: Network
    capacity: Floats
    storage: Floats | None
    incidents: Sequence[Incident]
    planner: Planner
    destinations: dict[int, Destination]
    # For each car, in order of departure:
    depart: Floats
    origin: Ints
    destination: Ints
    possible: Bools
    streams: Streams

    def roads(self) -> list[Road]:
        storage = np.full(len(self.capacity), np.inf) if self.storage is None else self.storage
        columns = (self.network.roadmap.time, 3600 / self.capacity, storage)
        roads = [Road(i, *row) for i, row in enumerate(np.column_stack(columns).tolist())]
        for link, spares in self.network.spares.items():
            roads[link].spares, roads[link].guarded = [roads[spare] for spare in spares], True
        if self.storage is not None:
            for road in roads:
                road.add_gate()
        return roads

    def run(
        self, follows: Sequence[str], *, most_steps: int, until: float, logging: bool
    ) -> Outcome:
        roads = self.roads()
        conditions = Conditions(self.incidents, self.network.legal, roads)
        navigator = Navigator(self.planner, self.destinations, roads, conditions, logging=logging)
        trips = zip(follows, self.destination.tolist(), self.possible.tolist(), strict=True)
        guides = [navigator.guide(name, end) if possible else None for name, end, possible in trips]
        traffic = Traffic(Cars(self.depart, self.origin, guides, self.streams), most_steps)
        changes = heapq.merge(
            conditions.changes(traffic, navigator.on_incident),
            navigator.news.changes(navigator.on_news),
            key=lambda change: change[0],
        )
        log = traffic.run(changes, last_incident=max(conditions.times, default=0.0), until=until)

        decisions = None
        if navigator.decisions is not None:
            decisions = np.array(navigator.decisions).reshape(-1, len(DECISION_COLUMNS))
        ends, status = np.array(traffic.ends), np.array(traffic.status, int)
        step, left = _steps_and_exits(log, ends, traffic.pulled_over)
        clock = until if Status.UNFINISHED in status else float(np.nanmax(left, initial=0.0))
        facts = (traffic.gridlocks, navigator.solutions, navigator.warnings, clock)
        return Outcome(log, step, left, decisions, status, ends, *facts)


def _steps_and_exits(
    log: Log, ends: Floats, pulled_over: dict[tuple[int, int], float]
) -> tuple[Ints, Floats]:
    order, step, last_rows = log.by_car()
    left = np.empty(len(order))
    left[order[:-1]] = log.time[order[1:]]
    left[last_rows] = ends[log.car[last_rows]]
    firsts = np.searchsorted(log.car[order], np.arange(len(ends)))
    for (car, steps_made), time in pulled_over.items():
        if steps_made:
            left[order[firsts[car] + steps_made - 1]] = time
    return step, left
