"""One point of a trip experiment: solve each policy, drive its cars, and fill the tables."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from navsim.behaviors.context import Context, Knowledge
from navsim.behaviors.horizon import auto_horizon
from navsim.behaviors.space import StateSpace
from navsim.control.compiled import map_in_parallel
from navsim.control.horizon import ARRIVAL
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.registry import make_policy
from navsim.control.sampling import car_streams
from navsim.errors import InputError, some
from navsim.memory import require_memory
from navsim.plans.maps import NO_MAP
from navsim.plans.study import BYTES_PER_ROW, Point, Study
from navsim.results.intervals import Mean, with_interval
from navsim.results.rows import PointResult, Rows
from navsim.simulation.lone import SAMPLERS
from navsim.studies.trip.dawdling import tell_of_low_arrival
from navsim.studies.trip.exact import Expectations
from navsim.studies.trip.tables import TripTables
from navsim.studies.trip.tally import Tally, measure, price

_MOVES_PER_CHUNK = 1_000_000
_FIRST_COLUMNS = ("cost", "regret", "bound", "arrival", "mc_cost", "mc_cost_lo", "mc_cost_hi")


def set_up(study: Study, point: Point) -> tuple[Context, Problem]:
    """The problem that a point poses, and its context."""
    variant, model = study.variants[point.combination], study.model(point)
    settings, trip, roadmap = (
        variant.experiment.trip,
        variant.trips[point.trip],
        variant.network.roadmap,
    )
    assert settings is not None
    absorb = roadmap.format != NO_MAP if settings.absorb is None else settings.absorb
    if settings.horizon == ARRIVAL:
        absorb = True
        if trip.destination is None:
            raise InputError('horizon = "arrival" needs a destination. Add trip.destination.')
    if absorb and trip.destination is None:
        raise InputError("trip.destination is missing. Add it, or set trip.absorb = false.")
    if absorb and trip.origins == (trip.destination,):
        name = roadmap.nodes[trip.origins[0]]
        raise InputError(f"The trip starts and ends at {name!r}. Change one end.")
    jumps = None
    if settings.jumps:
        parts = variant.experiment.behavior_parts()
        ends = [tuple(map(roadmap.lookup, pair)) for p in parts for pair in p.pairs(study.sources)]
        jumps = np.array([pair for pair in ends if None not in pair], int).reshape(-1, 2)
    space = StateSpace(variant.network, trip.destination, absorb=absorb, jumps=jumps)
    origins, chances = np.array(trip.origins), np.array(trip.chances)
    if absorb and not settings.jumps and not space.can_arrive[origins].all():
        assert trip.destination is not None
        raise variant.network.legal.no_way(origins[~space.can_arrive[origins]][0], trip.destination)

    # A service that is swept in and out keeps its links open at every point, to keep them alike.
    swept = any(key.startswith("study.services") for key in study.swept)
    wheres = ["target", *(f"services.{name}" for name in model.offered)]
    preferences = model.preferences(model.behaviors() if swept else wheres)
    known = Knowledge.of_open_roads(roadmap)
    context = Context(space, study.sources, origins, known, preferences)
    if settings.horizon == ARRIVAL and (stepped := model.by_step(roadmap, study.sources)):
        raise InputError(
            f'{some(stepped)} changes by step, but with horizon = "arrival" every step is alike. '
            "Give the same for all steps, or set horizon to a number."
        )
    horizon = settings.horizon
    if horizon == "auto":
        horizon = auto_horizon(model, model.behaviors(), context, origins, chances)
    context = replace(context, horizon=horizon)
    advice, driven = model.advise(context, model.behaviors()), model.driven(space)
    start = np.bincount(origins, chances, space.state_count).astype(float)
    reward = model.reward(context)
    problem = model.problem(context, driven, advice, reward, start, settings.most_moves)
    problem.require_well_posed()
    return replace(context, space=driven), problem


def run_trip_point(study: Study, point: Point) -> PointResult:
    """Solve and sample each policy. One that fails does not cost the others."""
    return _TripPoint(study, point).run()


class _TripPoint:
    def __init__(self, study: Study, point: Point) -> None:
        self.study, self.point = study, point
        self.variant = study.variants[point.combination]
        self.experiment, self.settings = self.variant.experiment, self.variant.experiment.study
        self.context, self.problem = set_up(study, point)
        self.space = self.context.space
        self.visits = {f"visit:{n}": self.space.roadmap.node(n, "") for n in self.settings.visits}
        self.rows = Rows(point=point.number)
        self.tables = TripTables(self.space, self.problem)

    def run(self) -> PointResult:
        settings, failed = self.settings, {}
        policies = {}
        for name in self.experiment.policies():
            try:
                policies[name] = self._solve(name)
            except (InputError, ArithmeticError) as error:
                failed[name] = error
        if not policies or (failed and len(self.study.points) == 1):
            raise next(iter(failed.values()))
        names = list(policies)
        self._require_room_for_log(policies)
        tallies, differences = self._sample(policies)
        expect = partial(Expectations, self.space, visits=self.visits, details=settings.details)
        expectations = map_in_parallel(
            expect, list(policies.values()), work=5 * len(self.space.moves)
        )
        exact = {}
        for (name, policy), expected in zip(policies.items(), expectations, strict=True):
            exact[name], rows = expected.measures, self.rows.keyed(policy=name)
            self._summarise(rows, name, policy, expected, tallies[name])
            if settings.details:
                self.tables.add_details(rows, policy, expected, tallies[name])
        for (name, what), difference in differences.items():
            gap = exact[name][what] - exact[names[0]][what]
            columns = {"policy": name, "versus": names[0], "measure": what, "difference": gap}
            self.rows.add(
                "differences", columns | with_interval("mc_difference", difference.interval())
            )
        if settings.details:
            self.tables.add_inputs(self.rows, self.experiment.reward.paid_once(self.space.roadmap))
        context, trip = self.context, self.experiment.trip
        assert trip is not None
        tell_of_low_arrival(
            context,
            self.problem,
            {name: measures.get("arrival", 1.0) for name, measures in exact.items()},
            automatic=trip.horizon == "auto",
            by_step=bool(self.study.model(self.point).by_step(self.space.roadmap, context.sources)),
        )
        errors = {name: str(error) for name, error in failed.items()}
        return PointResult(self.rows.tables(), context.notes, context.warnings, errors)

    def _solve(self, name: str) -> Policy:
        return make_policy(name, self.problem, self.variant.unsafe, self.variant.epsilon)

    def _require_room_for_log(self, policies: dict[str, Policy]) -> None:
        logged = self.settings.car_count * self.study.logged_points(self.experiment)
        # Cars tend to arrive long before a horizon.
        moves = len(policies) * self.problem.steps / 2
        if logged and self.problem.until_arrival:
            limit = self.problem.most_moves
            moves = sum(min(float(policy.visits.sum()), limit) for policy in policies.values())
        require_memory(
            logged * moves * BYTES_PER_ROW,
            f"A log of some {logged * moves:,.0f} moves",
            "Set study.log = false, or use fewer cars.",
        )

    def _sample(
        self, policies: dict[str, Policy]
    ) -> tuple[dict[str, Tally], dict[tuple[str, str], Mean]]:
        space, settings = self.space, self.settings
        tallies = {
            name: Tally(space, policy, details=settings.details, routes=settings.routes)
            for name, policy in policies.items()
        }
        differences: dict[tuple[str, str], Mean] = defaultdict(Mean)
        logged = settings.logs(self.point.number)
        chunk = max(_MOVES_PER_CHUNK // self.problem.steps, 1000)
        if self.problem.until_arrival:
            # Few trips come near the limit.
            chunk = max(5 * _MOVES_PER_CHUNK // self.problem.most_moves, 1)
        for first in range(0, settings.car_count, chunk):
            cars = range(first, min(first + chunk, settings.car_count))
            streams, reference = car_streams(self.study.seed(self.point), cars), None
            for name, policy in policies.items():
                journeys = SAMPLERS[settings.sampler](space, policy, streams)
                priced = price(policy, journeys)
                values = measure(space, policy, journeys, priced, self.visits)
                tallies[name].add(journeys, values)
                if reference is None:
                    reference = values
                else:
                    for what in (what for what in values if what in reference):
                        with np.errstate(invalid="ignore"):
                            differences[name, what].add(values[what] * 1.0 - reference[what])
                rows = self.rows.keyed(policy=name)
                if logged or settings.sampler == "simpy":
                    self.tables.add_cars(rows, cars, journeys, values)
                if logged:
                    self.tables.add_steps(rows, cars, policy, journeys, priced)
        return tallies, differences

    def _summarise(
        self, rows: Rows, name: str, policy: Policy, expected: Expectations, tally: Tally
    ) -> None:
        trip, nodes = self.variant.trips[self.point.trip], self.space.roadmap.nodes
        row: dict[str, object] = dict.fromkeys(_FIRST_COLUMNS, math.nan)
        row |= {"regret": policy.regret, "bound": policy.bound}
        for what, value in expected.measures.items():
            row[what] = value
            if tally.cars:
                row |= with_interval(f"mc_{what}", tally.interval(what))
        row |= {
            "horizon": math.inf if self.problem.until_arrival else self.problem.steps,
            "cars": tally.cars,
            "sampler": self.settings.sampler,
        }
        if len(trip.origins) == 1:
            row["origin"] = nodes[trip.origins[0]]
        if trip.destination is not None:
            row["destination"] = nodes[trip.destination]
            row["not_arrived"] = tally.cars - tally.successes["arrival"]
        if hasattr(policy, "gap"):
            row["gap"] = policy.gap
        if self.problem.until_arrival and tally.cars:
            row["most_moves"] = self.problem.most_moves
            if row["not_arrived"]:
                self.context.warnings.append(
                    f"Some sampled cars of {name} were stopped after {row['most_moves']:,} moves "
                    "(trip.most_moves). Sampled means lack the rest of their trips; exact values "
                    "do not."
                )
        rows.add("summary", row)
