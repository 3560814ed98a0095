"""A study: an experiment checked, its files read, and its points listed.

A point is one combination of swept values, one trip and one replication.
"""

import hashlib
import json
import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import navsim
from navsim.behaviors.assembly import Recipe, by_place
from navsim.behaviors.course import Network
from navsim.behaviors.table import Table
from navsim.control.registry import ONLY
from navsim.errors import InputError, refuse, require, suggest
from navsim.memory import require_memory
from navsim.roads.legal import LegalMoves
from navsim.sources import Sources
from navsim.studies import sweep
from navsim.studies.demand import load_demand
from navsim.studies.experiment import EACH_SERVICE, Experiment
from navsim.studies.maps import graph_hash, make_roadmap
from navsim.studies.opening import Opened
from navsim.studies.trips import Trip, list_trips

MOST_POINTS = 100_000
MOST_CARS = 10**12
BYTES_PER_ROW = 200
_PACKAGES = ("numpy", "scipy", "numba", "networkx", "simpy", "pandas")


@dataclass(frozen=True)
class Variant:
    """One combination of swept values."""

    experiment: Experiment
    network: Network
    trips: list[Trip]
    unsafe: list[Hashable]

    @property
    def epsilon(self) -> float:
        return self.experiment.safety.epsilon if self.experiment.safety else 0.0


class Point(NamedTuple):
    number: int
    combination: int
    trip: int
    replication: int


class Study:
    def __init__(self, opened: Opened, graph: Any = None) -> None:
        self.name, self.paper = opened.name, opened.paper
        self.sources = Sources(opened.folder)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._shared: dict[str, Any] = {}
        if "graph" in opened.hashes and graph is None:
            raise InputError("This run was made on a graph in memory. Pass it again, as graph=.")

        self.experiment = self._parse(opened.data, self.name)
        self._refuse_if_too_large(self.experiment)
        if self.experiment.output.tables == "parquet":
            require("pyarrow", extra="parquet", purpose="Writing Parquet")
        self.variants, swept = [], []
        for values, data in sweep.combinations(self.experiment.plain()):
            experiment = self._parse(data, f"{self.name}, with {values}" if values else self.name)
            self._refuse_if_too_large(experiment, self.experiment)
            self.variants.append(self._prepare(experiment, graph))
            swept.append(values)
        self.swept = {key: sweep.column([v[key] for v in swept]) for key in self.experiment.sweep}
        places = [
            (combination, trip, replication)
            for combination, variant in enumerate(self.variants)
            for trip in range(len(variant.trips) or 1)
            for replication in range(variant.experiment.study.replications)
        ]
        self.points = [Point(number, *place) for number, place in enumerate(places)]
        self._check_logged_points()
        self.notes += self.sources.notes
        self.graph_hash = None if graph is None else graph_hash(self.variants[0].network.roadmap)
        now = self.sources.hashes | {"graph": self.graph_hash}
        refuse(
            [
                f"{name} has changed since this run, so the results would differ. Restore it, or "
                "run the experiment's own file."
                for name, digest in opened.hashes.items()
                if now.get(name) != digest
            ]
        )

    def seed(self, point: Point) -> list[int]:
        """The same for all policies and swept values: they meet common random numbers."""
        return [self.variants[point.combination].experiment.seed, point.trip, point.replication]

    def recipe(self, point: Point) -> Recipe:
        e = self.variants[point.combination].experiment
        return Recipe(
            e.target, e.services, e.offered(), e.reward, e.study.perturb, self.seed(point)
        )

    def logged_points(self, experiment: Experiment) -> int:
        log = experiment.study.log
        return len(log) if isinstance(log, list) else len(self.points) * experiment.study.logs(0)

    def fingerprint(self) -> str:
        """Differs if anything that could change a number does."""
        settings = self.experiment.plain() | {"output": None}
        facts = [settings, sorted(self.sources.hashes.items()), self.graph_hash, versions()]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]

    def _parse(self, data: dict[str, Any], source: str) -> Experiment:
        experiment = self._name_services(Experiment.parse(data, source))
        names = [str(service.name) for service in experiment.services]
        faults = [
            f"two services are named {name!r}. Rename one."
            for name in dict.fromkeys(names)
            if names.count(name) > 1
        ]
        study, shares = experiment.study, (experiment.fleet and experiment.fleet.shares) or {}
        singles = [p for p in [*(study.policies or []), *shares] if p.startswith(ONLY)]
        wanted = [p.removeprefix(ONLY) for p in singles if p != EACH_SERVICE] + experiment.offered()
        faults += [
            f"no service is named {n!r}. {suggest(n, names)}" for n in wanted if n not in names
        ]
        if "*" in names:
            faults.append('"*" stands for every service, and cannot name one. Rename it.')
        if isinstance(study.services, int) and study.services > len(names):
            faults.append(f"study.services is {study.services}, but there are only {len(names)}.")
        needed = [p for p in shares if p.startswith(ONLY)] + (
            [] if experiment.policies() else singles
        )
        unoffered = [p for p in needed if p.removeprefix(ONLY) not in experiment.offered()]
        faults = faults or [f"{p} needs its service in study.services." for p in unoffered]
        refuse([f"{source}: {fault}" for fault in faults])
        return experiment

    def _name_services(self, experiment: Experiment) -> Experiment:
        """Unpack arrays of several services, and number the services that have no name."""
        services = []
        for service in experiment.services:
            whole = isinstance(service, Table) and service.index is None
            stacked = service.load(self.sources).stacked if whole else 0
            for index in range(stacked):
                name = service.name and f"{service.name} {index + 1}"
                services.append(service.model_copy(update={"index": index, "name": name}))
            services += [] if stacked else [service]
        named = [
            service.model_copy(update={"name": service.name or str(number)})
            for number, service in enumerate(services, start=1)
        ]
        return experiment.model_copy(update={"services": named})

    def _prepare(self, experiment: Experiment, graph: Any) -> Variant:
        """Read every file and check every name, so that no point fails for either."""
        behaviors = [experiment.target, *experiment.services]
        experiment.reward.load(self.sources)
        for part in experiment.behavior_parts():
            part.load(self.sources)
        mapped = graph is not None or experiment.map.file or experiment.map.grid
        map_key = repr(experiment.map) + ("" if mapped else repr(behaviors))
        if map_key not in self._shared:
            roadmap = make_roadmap(experiment, self.sources, graph)
            self._shared[map_key] = LegalMoves(roadmap)
            self.notes += roadmap.notes
            self.warnings += roadmap.warnings
        legal = self._shared[map_key]
        tastes = [
            taste
            for where, behavior in by_place(experiment.target, experiment.services).items()
            for taste in behavior.tastes(where)
        ]
        if (key := map_key + repr(tastes)) not in self._shared:
            self._shared[key] = Network(legal, tastes)
            self.warnings += self._shared[key].warnings
        network, roadmap, trips = self._shared[key], legal.roadmap, []
        if experiment.trip:
            if (key := map_key + repr((experiment.trip, experiment.seed))) not in self._shared:
                self._shared[key] = list_trips(experiment.trip, legal, experiment.seed, self.notes)
            trips = self._shared[key]
        if experiment.fleet:
            self.notes += load_demand(experiment.fleet, roadmap, self.sources).notes
        elif experiment.reward.live or any(service.live for service in experiment.services):
            self.notes.append("`live` has no effect on a [trip], whose roads are empty.")
        experiment.reward.items(roadmap, self.sources, "reward")
        for number, incident in enumerate(experiment.incidents, start=1):
            incident.link_indices(roadmap, f"incidents[{number}]")
        for name in experiment.study.visits:
            roadmap.node(name, "study.visits")
        names = experiment.safety.nodes if experiment.safety else []
        unsafe = [roadmap.nodes[roadmap.node(name, "safety.nodes")] for name in names]
        return Variant(experiment, network, trips, unsafe)

    @staticmethod
    def _refuse_if_too_large(experiment: Experiment, base: Experiment | None = None) -> None:
        trip, study = experiment.trip, experiment.study
        combinations = math.prod(len(values) for values in (base or experiment).sweep.values())
        trips = (trip.random or len(trip.pairs or [0])) if trip else 1
        points = combinations * trips * study.replications
        size = (
            f"This study has {points:,} points ({combinations:,} combinations × {trips:,} trips × "
            f"{study.replications:,} replications)"
        )
        if points > MOST_POINTS:
            raise InputError(f"{size}, and the limit is {MOST_POINTS:,}. Split it, or sweep less.")
        cars = points * len(experiment.policies()) * study.car_count if trip else 0
        if cars > MOST_CARS:
            raise InputError(
                f"{size} and {cars:,} cars, and the limit is {MOST_CARS:,}. Use fewer."
            )
        if study.sampler == "simpy" or study.log is True:
            require_memory(
                cars * BYTES_PER_ROW,
                f"{size} and {cars:,} cars. Their table",
                'Use fewer cars, or sampler = "batch" without the log.',
            )

    def _check_logged_points(self) -> None:
        log = self.experiment.study.log
        if isinstance(log, list) and max(log, default=0) >= len(self.points):
            raise InputError(
                f"study.log names point {max(log)}, but the points run from 0 to "
                f"{len(self.points) - 1}."
            )


@cache
def versions() -> dict[str, str]:
    return {"navsim": navsim.__version__} | {name: metadata.version(name) for name in _PACKAGES}
