"""What both engines of a fleet share: the clock, incidents, news, habits and guidance."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import partial
from typing import Any

import numpy as np

from navsim.control.moves import Floats
from navsim.simulation.clock import PUBLISHING, Clock
from navsim.simulation.fleet import Log, Outcome, Scenario, Status
from navsim.simulation.incidents import Conditions, Effect
from navsim.simulation.navigation import Navigator
from navsim.simulation.news import Newsroom, Report
from navsim.simulation.planning import Question


class Run(ABC):
    """One run of a fleet. A subclass moves the cars."""

    def __init__(self, scenario: Scenario, policies: Collection[str], *, logging: bool) -> None:
        """`policies` are those that the cars follow, and any that are added may."""
        self.scenario, self.logging, self.clock = scenario, logging, Clock()
        planner = scenario.planner
        self.navigator = Navigator(planner, policies, with_regret=logging)
        roadmap = planner.network.roadmap
        self.conditions = Conditions(self.clock, roadmap, self._set_road, self._on_incident)
        feeds = (self.navigator.feeds, scenario.recorded)
        self.news = Newsroom(self.clock, self._observe, *feeds, planner.no_news, self._on_news)
        self.gridlocks: list[tuple[float, list[int]]] = []
        for incident in scenario.incidents:
            self.conditions.add(incident)
        days = np.union1d(scenario.trips.habit, [0]).tolist()
        self.navigator.remember(dict.fromkeys(days, planner.no_news))
        by_time: dict[float, dict[int, Report]] = defaultdict(dict)
        for day in days:
            for time, report in scenario.memories.get(day, ()):
                by_time[time][day] = report
        for time, reports in by_time.items():
            self.clock.at(time, PUBLISHING).callbacks.append(partial(self._recall, reports))

    @abstractmethod
    def run(self) -> None:
        """Run until nothing is left to happen, or the scenario ends."""

    @abstractmethod
    def outcome(self) -> Outcome:
        """What has happened so far."""

    @abstractmethod
    def _set_road(self, link: int, effect: Effect) -> None: ...

    @abstractmethod
    def _travel_times(self) -> tuple[Floats, bool]:
        """Each road's, and whether all are empty and clear, so that none will change."""

    @abstractmethod
    def _rank(self, link: int) -> tuple[bool, float]:
        """Whether the road is full, and its travel time."""

    @abstractmethod
    def _on_change(self) -> None:
        """What some car knows may have changed, so those that wait look again."""

    def _require_solutions(self, trips: Iterable[tuple[str, int]]) -> None:
        for policy, destination in sorted(set(trips)):
            self.navigator.require_solution(policy, destination)

    def _look(
        self, policy: str, habit: int, destination: int, node: int, seen: frozenset[int]
    ) -> tuple[Question, frozenset[int]]:
        """A car sees which roads out of its junction are closed, and which are quickest.

        Return its question, and the closed links that it has now seen.
        """
        navigator, conditions = self.navigator, self.conditions
        if seen or conditions.closed:
            seen = (seen & conditions.closed) | conditions.closed_from(node)
        sets = navigator.parallel.get(node, ())
        quickest = [tuple(sorted(links, key=self._rank)) for links in sets] if sets else ()
        return navigator.question(policy, habit, destination, node, seen, quickest), seen

    def _observe(self) -> tuple[Report, bool]:
        times, at_rest = self._travel_times()
        return Report(times, self.conditions.closed), at_rest

    def _on_incident(self) -> None:
        self.navigator.learn_rewards(self.conditions.rewards)
        self.news.wake(in_time_for_this_instant=True)
        self._on_change()

    def _on_news(self) -> None:
        self.navigator.hear(self.news.latest)
        self._on_change()

    def _recall(self, reports: dict[int, Report], _: object) -> None:
        self.navigator.remember(reports)
        self._on_change()

    def _waiting_status(self, question: Question, state: int) -> Status:
        """A car is stranded if it would still wait once all that will reopen has."""
        lasting = question.closed & self.conditions.schedule.closed_for_good(self.clock.now)
        guidance = self.navigator.guidance(question._replace(closed=lasting), counted=False)
        return Status.STRANDED if guidance.waits[state] else Status.UNFINISHED

    def _outcome(self, log: Log, status: Any, *, ended: bool, **by_engine: Any) -> Outcome:
        clock = self.scenario.until if ended else self.clock.now
        if Status.UNFINISHED not in status:
            clock = float(np.nanmax(log.left, initial=0.0))
        return Outcome(
            log=log,
            status=status,
            gridlocks=list(self.gridlocks),
            unserved=self.navigator.unserved,
            solutions=self.navigator.solutions,
            caveats=self.navigator.caveats,
            records=self.news.records,
            clock=clock,
            **by_engine,
        )
