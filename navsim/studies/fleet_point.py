"""One point of a fleet experiment: make the cars, then run the traffic for each policy."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from navsim.behaviors.base import Situation
from navsim.behaviors.course import Course
from navsim.behaviors.horizon import auto_horizon
from navsim.behaviors.optimal import Optimal
from navsim.behaviors.table import Table
from navsim.control.moves import Floats
from navsim.control.sampling import car_streams
from navsim.errors import InputError, some
from navsim.roads.roadmap import RoadMap
from navsim.simulation.departures import assign, departures
from navsim.simulation.fleet import Scene
from navsim.simulation.navigation import Destination, Planner
from navsim.studies.demand import load_demand
from navsim.studies.experiment import Experiment, FleetSettings
from navsim.studies.fleet_tables import FleetTables
from navsim.studies.rows import PointResult, Rows
from navsim.studies.study import Point, Study

MIXED = "mixed"
_WEEK = 7 * 24 * 3600.0
_DEPARTURES, _RANKS = 1, 2  # tell these streams from the study's others


def run_fleet_point(study: Study, point: Point) -> PointResult:
    experiment = study.variants[point.combination].experiment
    fleet, result = experiment.fleet, PointResult()
    assert fleet is not None
    _require_timeless(experiment, study, point)
    scene = make_scene(study, point, result)
    rng = np.random.default_rng([*study.seed(point), _RANKS])
    ranks = [(rng.permutation(len(scene.depart)) + 0.5) / len(scene.depart) for _ in range(2)]
    shares = dict(sorted((fleet.shares or {"target": 1.0}).items()))
    others = np.array(list(shares), object)[assign(ranks[1], shares)]
    mixed = fleet.shares is not None and fleet.connected is None
    connected = ranks[0] < (0.0 if mixed else 1.0 if fleet.connected is None else fleet.connected)
    runs = {
        name: np.where(connected, np.array(name, object), others)
        for name in ([MIXED] if mixed else experiment.policies())
    }
    _require_solutions(scene, {name for follows in runs.values() for name in set(follows)})

    longest = max((len(d.reward.states) for d in scene.destinations.values()), default=1)
    most_steps = fleet.most_moves or max(10 * longest, 1000)
    until = fleet.until or float(scene.depart[-1]) + _WEEK
    rows = Rows(point=point.number)
    tables = FleetTables(scene, fleet, result)
    tables.add_inputs(rows)
    logging = experiment.study.logs(point.number)
    outcome, clock = None, 0.0
    for name, follows in runs.items():
        if outcome is None or connected.any():  # else every policy has the same run
            outcome = scene.run(
                follows.tolist(), most_steps=most_steps, until=until, logging=logging
            )
        tables.add_run(rows, name, follows, connected, outcome, details=experiment.study.details)
        clock = max(clock, outcome.clock)
    result.warnings += [
        f"incidents[{number}] meets no car: it lies outside the time in which they drive. Its "
        "start and end are seconds on the same clock as the demand's."
        for number, incident in enumerate(experiment.incidents, start=1)
        if incident.start > clock or (incident.end is not None and incident.end < scene.depart[0])
    ]
    result.tables = rows.tables()
    return result


def make_scene(study: Study, point: Point, result: PointResult) -> Scene:
    variant, recipe = study.variants[point.combination], study.recipe(point)
    fleet, network, roadmap = variant.experiment.fleet, variant.network, variant.network.roadmap
    assert fleet is not None
    flows = load_demand(fleet, roadmap, study.sources)
    rng = np.random.default_rng([*study.seed(point), _DEPARTURES])
    rows, depart = departures(
        flows.cars, flows.start, flows.end, rng, poisson=fleet.departures == "poisson"
    )
    origin, destination = flows.origins[rows], flows.destinations[rows]

    destinations, possible = {}, np.zeros(len(rows), bool)
    given = None if fleet.horizon == "auto" else fleet.horizon
    for end in np.unique(destination).tolist():
        course, cars = Course(network, end), destination == end
        possible[cars] = course.can_arrive[origin[cars]]
        origins = np.unique(origin[cars & possible])
        if len(origins):
            situation = Situation(
                course, study.sources, origins, notes=result.notes, warnings=result.warnings
            )
            situation = replace(situation, horizon=given or auto_horizon(recipe, situation, None))
            advice = recipe.advise(situation, recipe.behaviors())
            destinations[end] = Destination(situation, advice, recipe.reward(situation))

    if not possible.all():
        pairs = Counter(
            zip(origin[~possible].tolist(), destination[~possible].tolist(), strict=True)
        )
        names = [
            f"{roadmap.nodes[a]!r} to {roadmap.nodes[b]!r} ({n})" for (a, b), n in pairs.items()
        ]
        result.warnings.append(
            f"{pairs.total():,} cars have no legal way, and never leave: {some(names)}. They have "
            'the status "no route".'
        )
    if local := int((origin == destination).sum()):
        result.notes.append(f"{local:,} cars start at their destination, and arrive in 0 s.")
    capacity, storage = _capacity_and_storage(roadmap, fleet, result.notes)
    planner = Planner(recipe, variant.unsafe, variant.epsilon)
    streams = car_streams(study.seed(point), range(len(rows)))
    roads = (network, capacity, storage, variant.experiment.incidents)
    return Scene(*roads, planner, destinations, depart, origin, destination, possible, streams)


def _capacity_and_storage(
    roadmap: RoadMap, fleet: FleetSettings, notes: list[str]
) -> tuple[Floats, Floats | None]:
    capacity, lanes = roadmap.numbers("capacity"), roadmap.numbers("lanes")
    lanes = np.where(lanes > 0, lanes, np.fmax(np.round(capacity / fleet.lane_capacity), 1))
    if missing := int(np.isnan(capacity).sum()):
        notes.append(
            f"{missing:,} links have no capacity, and get {fleet.lane_capacity:g} cars an hour a "
            "lane. fleet.lane_capacity changes this."
        )
        capacity = np.where(np.isnan(capacity), lanes * fleet.lane_capacity, capacity)
    if not fleet.storage:
        return capacity, None
    storage = roadmap.numbers("storage")
    storage = np.where(np.isnan(storage), roadmap.length * lanes / fleet.car_length, storage)
    if (bad := np.flatnonzero(~(storage >= 0))).size:
        raise InputError(
            f"fleet.storage: the link from {roadmap.link_name(bad[0])} has no length, nor a "
            "storage of 0 or more. Give the links one, or set storage = false."
        )
    return capacity, np.maximum(np.floor(storage + 1e-9), 1)


def _require_timeless(experiment: Experiment, study: Study, point: Point) -> None:
    """A horizon that recedes has no step 2, so nothing may depend on the step."""
    roadmap = study.variants[point.combination].network.roadmap
    parts = experiment.behavior_parts()
    for reward in [experiment.reward, *(p.reward for p in parts if isinstance(p, Optimal))]:
        items = reward.items(roadmap, study.sources, "reward")
        if any((item.first, item.last) != (1, math.inf) for item in items):
            raise InputError(
                "In a fleet, rewards change by the clock, not by step. Use [[incidents]]."
            )
    for table in (part.load(study.sources) for part in parts if isinstance(part, Table)):
        if not table.stacked and table.layers.any():
            raise InputError(f"{table.path}: in a fleet, a table cannot change by step. Keep one.")


def _require_solutions(scene: Scene, policies: set[str]) -> None:
    """Refuse, before the clock starts, a policy that has no finite cost even on empty roads."""
    for ground in scene.destinations.values():
        for policy in sorted(policies):
            scene.planner.solve(
                policy, ground.situation, ground.advice, ground.reward, ground.start
            )
