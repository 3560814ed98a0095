"""Decisions in traffic: the policy's first step, over a receding horizon, on what is known.

Cars with the same policy, destination and information share one solution.
"""

from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from navsim.behaviors.assembly import Recipe
from navsim.behaviors.base import Advice, Feed, Situation
from navsim.control.moves import Floats
from navsim.control.policy import Policy
from navsim.control.problem import Reward
from navsim.control.registry import ONLY, make_policy
from navsim.errors import InputError
from navsim.simulation.guide import Guide, Rule, Ways
from navsim.simulation.incidents import Conditions
from navsim.simulation.news import Newsroom, Report
from navsim.simulation.road import Road

DECISION_COLUMNS = ("kl", "reward", "cost", "regret")
# A car would sooner take any number of links that it dislikes than wait at a closed one.
_CLOSED = 1e6


@dataclass(frozen=True)
class Destination:
    """The problem of getting to one node on empty roads."""

    situation: Situation
    advice: dict[str, Advice]
    reward: Reward

    @cached_property
    def start(self) -> Floats:
        return self.situation.even_start()


@dataclass(frozen=True)
class Planner:
    """Makes problems and solves them. It knows nothing of the clock."""

    recipe: Recipe
    unsafe: Sequence[Hashable]
    epsilon: float

    def services_of(self, policy: str) -> Sequence[str]:
        if policy.startswith(ONLY):
            return [policy.removeprefix(ONLY)]
        return [] if policy == "target" else self.recipe.offered

    def solve(
        self,
        policy: str,
        situation: Situation,
        advice: dict[str, Advice],
        reward: Reward,
        start: Floats,
    ) -> Policy:
        wheres = ["target", *(f"services.{name}" for name in self.services_of(policy))]
        advice = {where: advice[where] for where in wheres}
        problem = self.recipe.problem(situation, situation.course, advice, reward, start)
        return make_policy(policy, problem, self.unsafe, self.epsilon)


class Navigator:
    def __init__(
        self,
        planner: Planner,
        destinations: dict[int, Destination],
        roads: list[Road],
        conditions: Conditions,
        *,
        logging: bool,
    ) -> None:
        self._planner, self._destinations = planner, destinations
        self._roads, self._conditions = roads, conditions
        self._behaviors = planner.recipe.behaviors()
        live = planner.recipe.rewards.live
        self._reward_feed = live and Feed(interval=live.interval, delay=live.delay)
        feeds = [self._behaviors[f"services.{name}"].live for name in planner.recipe.offered]
        self.news = Newsroom([f for f in [*feeds, self._reward_feed] if f], roads, conditions)
        self.decisions = array("d") if logging else None
        self.solutions = 0
        self.warnings: list[str] = []
        self._ways: dict[int, Ways] = {}
        self._guides: dict[tuple[str, int, frozenset[int]], _LiveGuide] = {}
        # The last part of each key is the reports that the entry rests on.
        self._rules: dict[tuple[Any, ...], Rule] = {}
        self._advice: dict[tuple[Any, ...], Advice] = {}

    def guide(self, policy: str, destination: int, seen: frozenset[int] = frozenset()) -> Guide:
        if (policy, destination, seen) not in self._guides:
            if destination not in self._ways:
                course = self._destinations[destination].situation.course
                roads = [self._roads[link] for link in course.links.tolist()]
                self._ways[destination] = Ways.of(course.moves, roads, course.arrived)
            guide = _LiveGuide(self, policy, destination, seen, self._ways[destination])
            self._guides[policy, destination, seen] = guide
        return self._guides[policy, destination, seen]

    def on_news(self) -> None:
        current = {*self.news.latest.values(), self.news.empty}
        self._rules = {k: v for k, v in self._rules.items() if current.issuperset(k[-1])}
        self._advice = {k: v for k, v in self._advice.items() if current.issuperset(k[-1])}
        for guide in self._guides.values():
            guide.rule = None

    def on_incident(self) -> None:
        self._rules.clear()
        self.on_news()

    def rule(self, policy: str, destination: int, seen: frozenset[int]) -> Rule:
        names = self._planner.services_of(policy)
        feeds = {name: self._behaviors[f"services.{name}"].live for name in names}
        weighs_rewards = policy != "target" and not policy.startswith(ONLY)
        reward_feed = self._reward_feed if weighs_rewards else None
        reports = tuple(self.news.latest[f] for f in [*feeds.values(), reward_feed] if f)
        closed = (seen & self._conditions.closed).union(*(report.closed for report in reports))
        key = (policy, destination, closed, reports)
        if key not in self._rules:
            ground = self._destinations[destination]
            wheres = ["target", *(f"services.{name}" for name in names)]
            advice = {where: self._advise(where, destination, closed) for where in wheres}
            solved = self._solve(policy, ground, advice, self._reward(ground, reward_feed))
            self._rules[key] = self._logged(solved)
            self.solutions += 1
        return self._rules[key]

    def _advise(self, where: str, destination: int, closed: frozenset[int]) -> Advice:
        ground, behavior = self._destinations[destination], self._behaviors[where]
        report = self.news.latest[behavior.live] if behavior.live else self.news.empty
        if not closed and report is self.news.empty:
            return ground.advice[where]
        key = (where, destination, closed, (report,))
        if key not in self._advice:
            course = ground.situation.course
            times = course.on_moves(self._best_times(report)) if behavior.live else None
            barriers = course.on_moves(self._barriers(closed)) if closed else None
            # What there is to note was noted on empty roads.
            situation = replace(
                ground.situation, times=times, barriers=barriers, notes=[], warnings=[]
            )
            self._advice[key] = self._planner.recipe.generate(where, behavior, situation)
        return self._advice[key]

    def _barriers(self, closed: frozenset[int]) -> Floats:
        barriers = np.zeros(len(self._roads))
        for link in closed:
            if all(spare.id in closed for spare in self._roads[link].spares):
                barriers[link] = _CLOSED
        return barriers

    def _best_times(self, report: Report) -> Floats:
        """Each link's time, or that of an open parallel link if it is less."""
        spares = next(iter(self._destinations.values())).situation.course.network.spares
        times = report.times.copy()
        for link, others in spares.items():
            candidates = [other for other in (link, *others) if other not in report.closed]
            times[link] = report.times[candidates or [link]].min()
        return times

    def _reward(self, ground: Destination, feed: Feed | None) -> Reward:
        extra, live = self._conditions.rewards, self._planner.recipe.rewards.live
        if feed and live:
            delays = self._best_times(self.news.latest[feed]) - self.news.empty.times
            extra = extra + live.per_second * delays
        if not np.count_nonzero(extra):
            return ground.reward
        _, moves = ground.reward.parts(0)
        total = ground.situation.course.on_moves(extra) + (0.0 if moves is None else moves)
        return Reward(ground.reward.states, [total] * len(ground.reward.states))

    def _solve(
        self, policy: str, ground: Destination, advice: dict[str, Advice], reward: Reward
    ) -> Policy:
        try:
            return self._planner.solve(policy, ground.situation, advice, reward, ground.start)
        except InputError as error:
            # It had a solution on empty roads. The cars are out now, and must go on.
            if not self.warnings:
                self.warnings.append(
                    f"At times {policy} found no way of finite cost, and took the first service "
                    f"listed (or, as the oracle, the target). The first time: {error}"
                )
            arrived = ground.situation.course.arrived
            return self._planner.solve(
                policy, ground.situation, advice, reward, arrived / arrived.sum()
            )

    def _logged(self, policy: Policy) -> Rule:
        rule, decisions = Rule.of(policy, 0), self.decisions
        if decisions is None:
            return rule
        prices = policy.prices(0)
        kl, reward, cost = prices.kl.data, prices.reward.data, prices.cost.data
        regret = policy.regret_at(0, np.ones(len(kl)), prices.pmf).data

        def record(state: int, move: int) -> None:
            decisions.extend((kl[state], reward[move], cost[move], regret[state]))

        return rule._replace(record=record)


class _LiveGuide(Guide):
    def __init__(
        self, navigator: Navigator, policy: str, destination: int, seen: frozenset[int], ways: Ways
    ) -> None:
        self.ways, self.rule = ways, None
        self._navigator, self._policy = navigator, policy
        self._destination, self._seen = destination, seen

    def advise(self, step: int) -> Rule:
        self.rule = self._navigator.rule(self._policy, self._destination, self._seen)
        return self.rule

    def seeing(self, closed: frozenset[int]) -> Guide:
        return self._navigator.guide(self._policy, self._destination, self._seen | closed)
