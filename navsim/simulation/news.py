"""Traffic news: reports of the roads, measured and published on a schedule."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import simpy

from navsim.behaviors.base import Feed
from navsim.control.moves import Floats
from navsim.simulation.clock import MEASURING, PUBLISHING, Alarm, Clock, tick
from navsim.simulation.road import Road

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class Report:
    """The roads at one moment. Reports are told apart by identity, which is quick."""

    times: Floats  # for each link
    closed: frozenset[int]

    def says_the_same(self, other: "Report") -> bool:
        return self.closed == other.closed and np.array_equal(self.times, other.times)


class Newsroom:
    """At each multiple of its interval, a feed publishes the roads as they were `delay` earlier."""

    def __init__(
        self,
        clock: Clock,
        roads: Sequence[Road],
        feeds: Iterable[Feed],
        no_news: Report,
        announce: Callable[[], None],
    ) -> None:
        self._clock, self._roads, self._announce = clock, roads, announce
        self._no_news = no_news
        self.latest = dict.fromkeys(feeds, no_news)
        self._asleep: list[Alarm] = []
        for feed in self.latest:
            clock.process(self._report(feed))

    def wake(self, *, in_time_for_this_instant: bool) -> None:
        """Something has changed on roads that were empty."""
        while self._asleep:
            self._asleep.pop().set(self._clock.now, in_time_for_this_instant)

    def _report(self, feed: Feed) -> Process:
        clock, last = self._clock, self._no_news
        # Before the clock starts the roads are empty, and that is no news.
        issue = first_issue(feed, 0.0, inclusive=True)
        while True:
            yield clock.at(measured_at(feed, issue), MEASURING)
            times = [road.travel_time() for road in self._roads]
            report = Report(np.array(times), frozenset(r.link for r in self._roads if r.closed))
            if not report.says_the_same(last):
                last = self._no_news if report.says_the_same(self._no_news) else report
                publication = clock.at(issue * feed.interval, PUBLISHING)
                publication.callbacks.append(partial(self._publish, feed, last))
            issue += 1
            if all(
                r.time == time and not r.cars for r, time in zip(self._roads, times, strict=True)
            ):
                self._asleep.append(Alarm(clock, MEASURING))
                inclusive = yield self._asleep[-1]
                issue = max(issue, first_issue(feed, clock.now, inclusive=inclusive))

    def _publish(self, feed: Feed, report: Report, _: simpy.Event) -> None:
        self.latest[feed] = report
        self._announce()


def measured_at(feed: Feed, issue: int) -> float:
    """When the roads are measured for this issue of the feed."""
    return float(tick(issue * feed.interval - feed.delay))


def first_issue(feed: Feed, time: float, *, inclusive: bool) -> int:
    """The first that is measured after `time` or, if `inclusive`, at it."""
    issue = math.floor((time + feed.delay) / feed.interval) - 1
    while measured_at(feed, issue) < time or (measured_at(feed, issue) == time and not inclusive):
        issue += 1
    return issue
