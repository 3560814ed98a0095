"""From a policy, a destination and what a car knows, to what it does at any junction.

Nothing here knows of the clock. Open roads are the case in which the car knows of nothing.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from navsim.behaviors.assembly import Recipe, require_rows
from navsim.behaviors.base import Advice, Feed
from navsim.behaviors.course import Course
from navsim.behaviors.horizon import auto_horizon
from navsim.behaviors.network import Network
from navsim.behaviors.situation import Knowledge, Situation
from navsim.control.loops import IllPosedError
from navsim.control.moves import Floats, Ints
from navsim.control.problem import ARRIVAL, Horizon, Problem, Reward
from navsim.control.registry import heeds_reward, make_policy, services_of
from navsim.control.safety import Safety
from navsim.simulation.clock import tick
from navsim.simulation.news import Report
from navsim.simulation.plan import Plan
from navsim.sources import Sources

# Sets of parallel links, each with the quickest first, where that is not their usual order.
Ranking = frozenset[tuple[int, ...]]
FEWEST_MOVES = 1000


class Question(NamedTuple):
    """All that a decision rests on, but where the car stands. Cars that share one share a plan."""

    policy: str
    destination: int
    reports: tuple[Report, ...]  # one for each of `Planner.feeds(policy)`
    closed: frozenset[int] = frozenset()
    ranking: Ranking = frozenset()
    rewards: frozenset[tuple[int, float]] = frozenset()  # of incidents, by link


class _AdviceKey(NamedTuple):
    where: str
    destination: int
    horizon: Horizon
    closed: frozenset[int]
    ranking: Ranking
    report: Report


class Destination:
    """What every problem of getting to one node has in common."""

    def __init__(self, situation: Situation, recipe: Recipe) -> None:
        self.situation, self.course = situation, recipe.driven(situation.course)
        self.reward = recipe.reward(replace(situation, horizon=1))
        starts = np.bincount(situation.origins, minlength=self.course.state_count) > 0
        self.reachable = self.course.paths.reached_from(starts, self.course.onward)


class Planner:
    def __init__(
        self,
        network: Network,
        recipe: Recipe,
        sources: Sources,
        policies: Collection[str],
        origins: Mapping[int, Ints],
        horizon: Horizon | Literal["auto"],
        unsafe: Sequence[Hashable],
        epsilon: float,
    ) -> None:
        """`policies` are all that any car follows, and `origins` are by destination."""
        self.network, self.recipe, self.origins = network, recipe, dict(origins)
        self._sources, self._horizon = sources, horizon
        self._unsafe, self._epsilon = unsafe, epsilon
        self._behaviors = recipe.behaviors()
        used = {where for policy in policies for where in self._wheres(policy)}
        self._preferences = recipe.preferences(used)
        self.no_news = Report(tick(network.roadmap.time), frozenset())
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._destinations: dict[int, Destination] = {}
        self._advice: dict[_AdviceKey, Advice] = {}
        self._most_moves: dict[tuple[str, int], int] = {}

    def services_of(self, policy: str) -> Sequence[str]:
        return services_of(policy, self.recipe.offered)

    def _wheres(self, policy: str) -> list[str]:
        return ["target", *(f"services.{name}" for name in self.services_of(policy))]

    @cached_property
    def reward_feed(self) -> Feed | None:
        live = self.recipe.rewards.live
        return live and Feed(interval=live.interval, delay=live.delay)

    def feeds(self, policy: str) -> list[Feed]:
        """Those that a policy's cars are steered or priced by."""
        return list(dict.fromkeys(filter(None, [*self.heeded_feeds(policy), self.reward_feed])))

    def heeded_feeds(self, policy: str) -> list[Feed]:
        """Those that tell a policy's cars of closures."""
        feeds = [self._behaviors[where].live for where in self._wheres(policy)]
        return list(filter(None, [*feeds, self.reward_feed if heeds_reward(policy) else None]))

    def destination(self, node: int) -> Destination:
        if node not in self._destinations:
            situation = Situation(
                Course(self.network, node),
                self._sources,
                self.origins[node],
                Knowledge.of_open_roads(self.network.roadmap),
                self._preferences,
                notes=self.notes,
                warnings=self.warnings,
            )
            self._destinations[node] = Destination(situation, self.recipe)
        return self._destinations[node]

    def on_open_roads(self, policy: str, destination: int) -> Question:
        return Question(policy, destination, (self.no_news,) * len(self.feeds(policy)))

    def keep_only(self, reports: Collection[Report]) -> None:
        """Forget the advice that rests on older news."""
        kept = {self.no_news, *reports}
        self._advice = {key: given for key, given in self._advice.items() if key.report in kept}

    def plan(self, question: Question, *, with_regret: bool) -> Plan:
        course = self.destination(question.destination).course
        # From the destination every policy has a finite cost, so none is refused.
        problem, caveat = self.pose(question, course.goals[:1])
        policy = make_policy(question.policy, problem, self._unsafe, self._epsilon)
        closed = np.isin(course.links, list(question.closed))
        safety = Safety(problem, self._unsafe, self._epsilon)
        return Plan(policy, course, safety, closed, caveat, with_regret=with_regret)

    def refuse(self, question: Question) -> None:
        """Raise the error of a trip from the same origins."""
        problem, _ = self.pose(question, self.origins[question.destination])
        make_policy(question.policy, problem, self._unsafe, self._epsilon)

    def most_moves(self, policy: str, destination: int) -> int:
        """As on a trip, or ten times a finite horizon."""
        if (policy, destination) not in self._most_moves:
            question = self.on_open_roads(policy, destination)
            problem, _ = self.pose(question, self.origins[destination])
            most = problem.most_moves * (1 if problem.until_arrival else 10)
            self._most_moves[policy, destination] = max(most, FEWEST_MOVES)
        return self._most_moves[policy, destination]

    def pose(self, question: Question, starts: Ints) -> tuple[Problem, str]:
        """The car's problem, and why it does not end on arrival if it was meant to."""
        destination, horizon = self.destination(question.destination), self._horizon
        try:
            problem = self._problem(question, starts, ARRIVAL if horizon == "auto" else horizon)
            if problem.until_arrival:
                problem.loops.refuse(destination.reachable, problem.name_of)
            return problem, ""
        except IllPosedError as error:
            if horizon != "auto":
                raise
            situation = self._situation(question, self.no_news, ARRIVAL)
            anywhere = np.unique(
                np.flatnonzero(destination.reachable) % len(situation.course.arrived)
            )
            behaviors = {where: self._behaviors[where] for where in self._wheres(question.policy)}
            steps = auto_horizon(self.recipe, behaviors, situation, anywhere, None)
            return self._problem(question, starts, steps), str(error)

    def _problem(self, question: Question, starts: Ints, horizon: Horizon) -> Problem:
        destination = self.destination(question.destination)
        reports = dict(zip(self.feeds(question.policy), question.reports, strict=True))
        advice = {}
        for where in self._wheres(question.policy):
            live = self._behaviors[where].live
            advice[where] = self._advise(
                where, question, reports[live] if live else self.no_news, horizon
            )
        situation = replace(destination.situation, horizon=horizon)
        if question == self.on_open_roads(question.policy, question.destination):
            require_rows({where: self._behaviors[where] for where in advice}, advice, situation)
        course, (on_states, on_moves) = situation.course, destination.reward.parts(0)
        extra = course.on_moves(self._link_rewards(question, reports))
        on_moves = extra if on_moves is None else extra + on_moves
        reward = Reward([on_states] * situation.steps, [on_moves] * situation.steps)
        start = np.bincount(starts, minlength=course.state_count) / len(starts)
        return self.recipe.problem(situation, destination.course, advice, reward, start)

    def _link_rewards(self, question: Question, reports: Mapping[Feed, Report]) -> Floats:
        rewards, live = np.zeros(len(self.no_news.times)), self.recipe.rewards.live
        for link, reward in question.rewards:
            rewards[link] = reward
        if live and self.reward_feed:
            rewards += live.per_second * (reports[self.reward_feed].times - self.no_news.times)
        return rewards

    def _advise(self, where: str, question: Question, report: Report, horizon: Horizon) -> Advice:
        known = (question.closed, question.ranking, report)
        key = _AdviceKey(where, question.destination, horizon, *known)
        if key not in self._advice:
            situation = self._situation(question, report, horizon)
            self._advice[key] = self.recipe.generate(where, self._behaviors[where], situation)
        return self._advice[key]

    def _situation(self, question: Question, report: Report, horizon: Horizon) -> Situation:
        situation = replace(self.destination(question.destination).situation, horizon=horizon)
        if not (question.closed or question.ranking) and report is self.no_news:
            return situation
        closed, rank = situation.known.closed.copy(), situation.known.rank.copy()
        closed[list(question.closed)] = True
        for links in question.ranking:
            rank[list(links)] = range(len(links))
        times = situation.known.times if report is self.no_news else report.times
        # What there is to note was noted on open roads.
        return replace(situation, known=Knowledge(closed, times, rank), notes=[], warnings=[])
