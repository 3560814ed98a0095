"""One point of a trip experiment: solve each policy, drive its cars, and fill the tables."""

import math
from collections import defaultdict
from functools import partial

import numpy as np

from navsim.behaviors.context import Context
from navsim.control.baselines import random
from navsim.control.compiled import map_in_parallel
from navsim.control.moves import Floats
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.sampling import car_streams
from navsim.errors import InputError
from navsim.memory import require_memory
from navsim.plans.study import BYTES_PER_ROW, Point, Study
from navsim.results.intervals import Mean, with_interval
from navsim.results.rows import PointResult, Rows
from navsim.simulation.drivers import Drivers
from navsim.simulation.lone import SAMPLERS, Journeys, Priced
from navsim.studies.trip import believing
from navsim.studies.trip.dawdling import tell_of_low_arrival
from navsim.studies.trip.decisions import add_decisions
from navsim.studies.trip.exact import Expectations
from navsim.studies.trip.learning import Learning
from navsim.studies.trip.problem import set_up
from navsim.studies.trip.tables import TripTables
from navsim.studies.trip.tally import Tally, measure, price

_MOVES_PER_CHUNK = 1_000_000
_FIRST_COLUMNS = ("cost", "regret", "bound", "arrival", "mc_cost", "mc_cost_lo", "mc_cost_hi")


def run_trip_point(study: Study, point: Point) -> PointResult:
    """Solve and sample each policy. One that fails does not cost the others."""
    context, problem = set_up(study, point)
    experiment, solver = study.variants[point.combination].experiment, study.solver(point)
    belief = believing.believed_problem(study, point, context, problem)
    solve = partial(
        believing.solve, solver=solver, truth=problem, belief=belief, warnings=context.warnings
    )
    policies: dict[str, Policy] = {}
    failed: dict[str, str] = {}

    def drop(name: str, error: Exception) -> None:
        failed[name] = str(error)
        policies.pop(name, None)
        if len(study.points) == 1 or len(failed) == len(experiment.compared()):
            raise error

    for name in experiment.compared():
        try:
            # A driver may take any service, so this stands in for it in the tables.
            is_driver = name in experiment.drivers()
            policies[name] = random(problem) if is_driver else solve(name)
        except (InputError, ArithmeticError) as error:
            drop(name, error)
    while True:
        run = TripPoint(
            study, point, context, problem, belief, policies, experiment.study.car_count
        )
        try:
            result = run.result()
        except InputError as error:
            if run.driving is None:
                raise
            drop(run.driving, error)
        else:
            result.failed_policies = failed
            return result


class TripPoint:
    """The tables of some solved policies, with `cars` sampled cars for each."""

    def __init__(
        self,
        study: Study,
        point: Point,
        context: Context,
        problem: Problem,
        belief: Problem,
        policies: dict[str, Policy],
        cars: int,
    ) -> None:
        self.study, self.point, self.policies, self.cars = study, point, policies, cars
        self.variant = study.variants[point.combination]
        self.experiment, self.settings = self.variant.experiment, self.variant.experiment.study
        self.context, self.problem, self.space = context, problem, context.space
        self.visits = {f"visit:{n}": self.space.roadmap.node(n, "") for n in self.settings.visits}
        self.rows, self.tables = Rows(point=point.number), TripTables(self.space, problem)
        self.logged = self.experiment.logs(point.number)
        self.learners = {
            name: Learning(
                Drivers(
                    self.space, problem, belief, study.seed(point), own.load(name, study.sources)
                ),
                self.settings.episodes,
            )
            for name, own in self.experiment.drivers().items()
            if name in policies and cars
        }
        self.driving: str | None = None  # the driver whose code is running

    def result(self) -> PointResult:
        details, names = self.settings.details, list(self.policies)
        self._require_room_for_log()
        tallies, differences = self._sample()
        solved = {name: p for name, p in self.policies.items() if name not in self.learners}
        expect = partial(Expectations, self.space, visits=self.visits, details=details)
        found = map_in_parallel(expect, list(solved.values()), work=5 * len(self.space.moves))
        exact, measures = dict(zip(solved, found, strict=True)), {}
        for name, policy in self.policies.items():
            rows, tally = self.rows.keyed(policy=name), tallies[name]
            if name in exact:
                measures[name] = exact[name].measures
                if details:
                    self.tables.add_details(rows, policy, exact[name], tally)
                    if self.point.number in self.study.featured:
                        add_decisions(rows, self.space, policy, exact[name].regret_by_state)
            else:
                measures[name] = {what: tally.interval(what)[0] for what in tally.measures}
                rows.add("learning", self.learners[name].curve(policy.best.cost()))
                if details and self.settings.episodes == 1:  # else they would be of means
                    self.tables.add_distributions(rows, tally, convergence=False)
            rows.add("summary", self._summary(name, measures[name], tally))
        for (name, what), difference in differences.items():
            gap = measures[name][what] - measures[names[0]][what]
            columns = {"policy": name, "versus": names[0], "measure": what, "difference": gap}
            columns |= with_interval("mc_difference", difference.interval())
            self.rows.add("differences", columns)
        if details:
            self.tables.add_inputs(self.rows, self.experiment.reward.paid_once(self.space.roadmap))
        context, trip, model = self.context, self.experiment.trip, self.study.model(self.point)
        assert trip is not None
        tell_of_low_arrival(
            context,
            self.problem,
            solved,
            {name: expected.measures.get("arrival", 1.0) for name, expected in exact.items()},
            automatic=trip.horizon == "auto",
            by_step=bool(model.by_step(self.space.roadmap, context.sources)),
        )
        return PointResult(self.rows.tables(), list(context.notes), list(context.warnings))

    def _require_room_for_log(self) -> None:
        logged, moves = self.cars * self.study.logged_points(self.experiment), 0.0
        for name, policy in self.policies.items() if logged else ():
            each = self.problem.steps / 2  # as cars tend to arrive long before a horizon
            if self.problem.until_arrival:
                each = min(float(policy.visits.sum()), self.problem.most_moves)
            moves += logged * each * (self.settings.episodes if name in self.learners else 1)
        require_memory(
            moves * BYTES_PER_ROW,
            f"A log of some {moves:,.0f} moves",
            "Set study.log = false, or use fewer cars.",
        )

    def _sample(self) -> tuple[dict[str, Tally], dict[tuple[str, str], Mean]]:
        space, settings = self.space, self.settings
        tallies = {
            name: Tally(space, policy, routes=settings.routes)
            for name, policy in self.policies.items()
        }
        differences: dict[tuple[str, str], Mean] = defaultdict(Mean)
        chunk = max(_MOVES_PER_CHUNK // self.problem.steps, 1000)
        if self.problem.until_arrival:
            # A chunk is as long as its longest trip, which may be some ten times the mean.
            longest = 10 * max(float(policy.visits.sum()) for policy in self.policies.values())
            longest = min(max(longest, 1000), self.problem.most_moves)
            chunk = max(int(5 * _MOVES_PER_CHUNK / longest), 1)
        for first in range(0, self.cars, chunk):
            cars = range(first, min(first + chunk, self.cars))
            streams, reference = car_streams(self.study.seed(self.point), cars), None
            for name, policy in self.policies.items():
                if name in self.learners:
                    self.driving = name
                    values = self.learners[name].sample(cars, partial(self._record, name))
                    self.driving = None
                else:
                    journeys = SAMPLERS[settings.sampler](space, policy, streams)
                    values = self._record(name, 1, cars, journeys, price(policy, journeys))
                    if settings.details:
                        tallies[name].add_details(journeys)
                tallies[name].add(values)
                if reference is None:
                    reference = values
                else:
                    for what in (what for what in values if what in reference):
                        with np.errstate(invalid="ignore"):
                            differences[name, what].add(values[what] * 1.0 - reference[what])
        return tallies, differences

    def _record(
        self, name: str, episode: int, cars: range, journeys: Journeys, priced: Priced
    ) -> dict[str, Floats]:
        """Each car's measures. They and its moves also go into the tables that are kept."""
        policy = self.policies[name]
        values = measure(self.space, policy, journeys, priced, self.visits)
        rows = self.rows.keyed(policy=name, **({"episode": episode} if self.learners else {}))
        if self.logged or self.settings.sampler == "simpy":
            self.tables.add_cars(rows, cars, journeys, values)
        if self.logged:
            self.tables.add_steps(rows, cars, policy, journeys, priced)
        return values

    def _summary(self, name: str, measures: dict[str, float], tally: Tally) -> dict[str, object]:
        trip, nodes = self.variant.trips[self.point.trip], self.space.roadmap.nodes
        policy, learner = self.policies[name], self.learners.get(name)
        row: dict[str, object] = dict.fromkeys(_FIRST_COLUMNS, math.nan)
        for what, value in measures.items():
            row[what] = value
            if tally.cars:
                row |= with_interval(f"mc_{what}", tally.interval(what))
        if learner:
            regret = tuple(np.array(tally.interval("cost")) - policy.best.cost())
            row |= {"regret": regret[0], **with_interval("mc_regret", regret)}
        else:
            row |= {"regret": policy.regret, "bound": policy.bound}
        row |= {
            "horizon": math.inf if self.problem.until_arrival else self.problem.steps,
            "cars": tally.cars,
            "sampler": "simpy" if learner else self.settings.sampler,
        }
        if len(trip.origins) == 1:
            row["origin"] = nodes[trip.origins[0]]
        if trip.destination is not None:
            row["destination"] = nodes[trip.destination]
            late = learner.not_arrived if learner else tally.cars - tally.successes["arrival"]
            row["not_arrived"] = late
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
        return row
