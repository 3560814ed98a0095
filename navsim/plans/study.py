"""A study: an experiment checked, its files read, and its points listed.

A point is one combination of swept values, one trip and one replication.
"""

import hashlib
import json
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from navsim.behaviors.model import Model
from navsim.behaviors.network import Network
from navsim.behaviors.optimal import Optimal
from navsim.behaviors.recursive_logit import legal_moves_for, weighed_attributes
from navsim.behaviors.table import Tabled
from navsim.control.registry import ONLY, Solver
from navsim.errors import InputError, refuse, require, suggest
from navsim.memory import memory_in_use, require_memory
from navsim.plans import sweep
from navsim.plans.demand import load_demand
from navsim.plans.experiment import EACH_SERVICE, Experiment
from navsim.plans.maps import graph_hash, make_roadmap
from navsim.plans.opening import Opened
from navsim.plans.recent import Recent
from navsim.plans.trips import Trip, list_trips
from navsim.plans.versions import code_hash, versions
from navsim.roads.roadmap import RoadMap
from navsim.sources import Sources
from navsim.usercode import Fingerprint

MOST_POINTS = 100_000
MOST_CARS = 10**12
BYTES_PER_ROW = 200

# Called with how many are finished, and how many there are.
Progress = Callable[[int, int], None]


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
    """Where a point stands in its study."""

    number: int
    combination: int
    trip: int
    replication: int


class Study:
    """Holds every input, so it can travel to a worker that has none of the files.

    `variants[combination]` is made from those inputs when needed: a large sweep's would not fit.
    """

    def __init__(self, opened: Opened, graph: Any = None, checked: Progress | None = None) -> None:
        self.name, self.paper = opened.name, opened.paper
        self.sources = Sources(opened.folder, opened.objects.tables, opened.objects.named)
        self.code = Fingerprint(self.sources.named).digest if self.sources.named else None
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if opened.code and self.code and opened.code != self.code:
            self.warnings.append(
                "Your code is not as it was in this run, or runs on other versions of Python or "
                "its packages. The results may differ."
            )
        if "fit" in opened.data:
            raise InputError(f"{self.name} has a [fit]. Give it to: navsim fit")
        if "graph" in opened.hashes and graph is None:
            raise InputError("This run was made on a graph in memory. Pass it again, as graph=.")

        self.experiment = self._parse(opened.data, self.name)
        self._refuse_if_too_large(self.experiment)
        if self.experiment.output.tables == "parquet":
            require("pyarrow", extra="parquet", purpose="Writing Parquet")
        self.plain = self.experiment.plain()
        self._values = sweep.combinations(self.plain["sweep"])
        self.swept = {k: sweep.column([v[k] for v in self._values]) for k in self.plain["sweep"]}
        self._roadmaps: dict[str, RoadMap] = {}  # those from files, or from the graph
        self._shared: Recent[str, Any] = Recent()
        self.variants: Recent[int, Variant] = Recent(self._remake)
        self.points: list[Point] = []
        self.random_trips = False
        self._seeds: list[int] = []

        before = memory_in_use()
        for combination in range(len(self._values)):
            self._add(combination, graph)
            if 0 < combination < len(self._values) - 1:
                require_memory(
                    memory_in_use() - before,
                    f"Reading the inputs of the first {combination + 1:,} combinations",
                    "Sweep fewer maps and files, or split the study.",
                )
            if checked:
                checked(combination + 1, len(self._values))
        self._check_logged_points()
        self.featured = self._featured()
        self.notes = list(dict.fromkeys(self.notes + self.sources.notes))
        self.warnings = list(dict.fromkeys(self.warnings + self.sources.warnings))
        self._graphs = [] if graph is None else list(map(graph_hash, self._roadmaps.values()))
        self._refuse_changed_inputs(opened.hashes)

    @property
    def graph_hash(self) -> str | None:
        """Of a graph in memory, as each of the swept map settings reads it."""
        if len(self._graphs) > 1:
            return hashlib.sha256("".join(self._graphs).encode()).hexdigest()
        return next(iter(self._graphs), None)

    def seed(self, point: Point) -> list[int]:
        """The same for all policies and swept values: they meet common random numbers."""
        return [self._seeds[point.combination], point.trip, point.replication]

    def policies(self, point: int) -> list[str]:
        return self._experiment(self.points[point].combination).compared()

    def model(self, point: Point) -> Model:
        e = self.variants[point.combination].experiment
        once = [name for reward in e.rewards().values() for name in reward.once]
        inputs = (e.target, e.services, e.offered(), e.reward, e.study.perturb)
        return Model(*inputs, self.seed(point), once)

    def point(self, number: int) -> Point:
        if not 0 <= number < len(self.points):
            raise InputError(
                f"There is no point {number}. They run from 0 to {len(self.points) - 1}."
            )
        return self.points[number]

    def solver(self, point: Point) -> Solver:
        variant = self.variants[point.combination]
        functions = {n: own for n, own in variant.experiment.policies.items() if own.function}
        own = {name: each.load(name, self.sources) for name, each in functions.items()}
        return Solver(variant.unsafe, variant.epsilon, own)

    def logged_points(self, experiment: Experiment) -> int:
        log = experiment.study.log
        return len(log) if isinstance(log, list) else len(self.points) * experiment.logs(0)

    def fingerprint(self) -> str:
        """Differs if anything that could change a number does."""
        inputs = [sorted(self.sources.hashes.items()), self.graph_hash]
        frames = [(roadmap.lonlat, roadmap.format) for roadmap in self._roadmaps.values()]
        facts = [self.plain | {"output": None}, inputs, frames, versions(), code_hash(), self.code]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]

    def _add(self, combination: int, graph: Any) -> None:
        """Read every file and check every name, so that no point fails for either."""
        experiment = self._experiment(combination)
        self._refuse_if_too_large(experiment, self.experiment)
        for reward in experiment.rewards().values():
            reward.load(self.sources)
        for part in experiment.behavior_parts():
            part.load(self.sources)
        for name, policy in experiment.policies.items():
            policy.load(name, self.sources)
        for name, process in experiment.processes.items():
            process.load(name, self.sources)
        key = repr(experiment.map)
        if (graph is not None or experiment.map.file) and key not in self._roadmaps:
            self._roadmaps[key] = make_roadmap(experiment, self.sources, graph)
        variant = self.variants.get(combination, lambda: self._prepare(experiment))
        self._check_names(experiment, variant.network.roadmap)
        self._seeds.append(experiment.seed)
        self.random_trips |= bool(experiment.trip and (experiment.trip.random or 0) > 1)
        for trip in range(len(variant.trips) or 1):
            for replication in range(experiment.study.replications):
                self.points.append(Point(len(self.points), combination, trip, replication))

    def _experiment(self, combination: int) -> Experiment:
        values = self._values[combination]
        source = f"{self.name}, with {values}" if values else self.name
        return self._parse(sweep.with_values(self.plain, values), source)

    def _remake(self, combination: int) -> Variant:
        return self._prepare(self._experiment(combination))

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
            [] if experiment.compared() else singles
        )
        unoffered = [p for p in needed if p.removeprefix(ONLY) not in experiment.offered()]
        faults = faults or [f"{p} needs its service in study.services." for p in unoffered]
        refuse([f"{source}: {fault}" for fault in faults])
        return experiment

    def _name_services(self, experiment: Experiment) -> Experiment:
        """Unpack arrays of several services, and number the services that have no name."""
        services = []
        for service in experiment.services:
            whole = isinstance(service, Tabled) and service.index is None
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

    def _prepare(self, experiment: Experiment) -> Variant:
        """Opens no file."""
        map_key = repr(experiment.map)
        held = self._roadmaps.get(map_key)
        if held is None and not experiment.map.grid:  # the tables are the map
            map_key += repr([experiment.target, *experiment.services])
        behaviors = experiment.behaviors()
        preferences = [p for where, b in behaviors.items() for p in b.preferences(where)]
        weighed = weighed_attributes(experiment.behavior_parts(), experiment.rewards())
        map_key += repr(sorted(weighed))
        legal = self._shared.get(
            map_key,
            lambda: legal_moves_for(held or make_roadmap(experiment, self.sources, None), weighed),
        )
        forbidden = experiment.reward.forbidden_links(legal.roadmap, self.sources)
        network = self._shared.get(
            map_key + repr((preferences, np.flatnonzero(forbidden).tolist())),
            lambda: Network(legal, preferences, forbidden),
        )
        roadmap, trips = legal.roadmap, []
        self.notes += roadmap.notes
        self.warnings += roadmap.warnings + network.warnings
        if trip := experiment.trip:
            trips = self._shared.get(
                map_key + repr((trip, experiment.seed)),
                lambda: list_trips(trip, legal, experiment.seed, self.notes),
            )
        names = experiment.safety.nodes if experiment.safety else []
        unsafe = [roadmap.nodes[roadmap.node(name, "safety.nodes")] for name in names]
        return Variant(experiment, network, trips, unsafe)

    def _check_names(self, experiment: Experiment, roadmap: RoadMap) -> None:
        if experiment.fleet:
            flows = load_demand(experiment.fleet, roadmap, self.sources)
            self.notes += flows.notes
            self.warnings += flows.warnings
        elif experiment.reward.live or any(service.live for service in experiment.services):
            self.notes.append("`live` has no effect on a [trip], whose roads are empty.")
        for where, reward in experiment.rewards().items():
            reward.items(roadmap, self.sources, where)
        for number, incident in enumerate(experiment.incidents, start=1):
            incident.link_indices(roadmap, f"incidents[{number}]")
            self.notes += incident.notes(roadmap, f"incidents[{number}]")
        own = [part.reward for part in experiment.behavior_parts() if isinstance(part, Optimal)]
        for links in (
            links
            for reward in [*experiment.rewards().values(), *own]
            for links in reward.link_sets()
        ):
            self.notes += links.notes(roadmap, "reward.links")
        for name in experiment.study.visits:
            roadmap.node(name, "study.visits")

    def _refuse_changed_inputs(self, hashes: dict[str, str]) -> None:
        now = {name: [digest] for name, digest in self.sources.hashes.items()}
        # Release 0.1.0 hashed a graph only as the first combination reads it.
        graphs = {"graph": [self.graph_hash, *self._graphs[:1]]}
        refuse(
            [
                f"{name} has changed since this run, so the results would differ. Restore it, or "
                "run the experiment's own file."
                for name, digest in hashes.items()
                if digest not in (now | graphs).get(name, [])
            ]
        )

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
        cars = points * len(experiment.compared()) * study.car_count if trip else 0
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

    def _featured(self) -> list[int]:
        """The points that the report's map shows: those in study.log, then a spread."""
        log = self.experiment.study.log
        order = sorted(self.points, key=lambda point: (point.replication, point.trip))
        numbers = [*(log if isinstance(log, list) else ()), *(point.number for point in order)]
        return list(dict.fromkeys(numbers))[: sweep.MOST_FEATURED]

    def _check_logged_points(self) -> None:
        log = self.experiment.study.log
        if isinstance(log, list) and max(log, default=0) >= len(self.points):
            raise InputError(
                f"study.log names point {max(log)}, but the points run from 0 to "
                f"{len(self.points) - 1}."
            )
