"""Traffic news: reports of the roads, measured and published on a schedule."""

import math
from collections.abc import Callable, Collection, Generator, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import simpy

from navsim.behaviors.base import Feed
from navsim.control.moves import Floats
from navsim.simulation.clock import MEASURING, PUBLISHING, Alarm, Clock, tick

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class Report:
    """The roads at one moment. Reports are told apart by identity, which is quick."""

    times: Floats  # for each link
    closed: frozenset[int]

    def says_the_same(self, other: "Report") -> bool:
        return self.closed == other.closed and np.array_equal(self.times, other.times)


# Reports of one day, each with the start of the interval in which it was measured.
Memory = list[tuple[float, Report]]


class Newsroom:
    """At each multiple of its interval, a feed publishes the roads as they were `delay` earlier."""

    def __init__(
        self,
        clock: Clock,
        observe: Callable[[], tuple[Report, bool]],
        feeds: Iterable[Feed],
        recorded: Collection[Feed],
        no_news: Report,
        announce: Callable[[], None],
    ) -> None:
        """`observe` gives a report, and whether it will hold until a car or an incident comes."""
        self._clock, self._observe, self._announce = clock, observe, announce
        self._no_news = no_news
        self.latest = dict.fromkeys([*feeds, *recorded], no_news)
        self.records: dict[Feed, Memory] = {feed: [] for feed in recorded}
        self._asleep: list[Alarm] = []
        for feed in self.latest:
            clock.process(self._report(feed))

    @property
    def asleep(self) -> bool:
        return bool(self._asleep)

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
            report, at_rest = self._observe()
            if not report.says_the_same(last):
                last = self._no_news if report.says_the_same(self._no_news) else report
                if feed in self.records:
                    self.records[feed].append((tick((issue - 1) * feed.interval), last))
                publication = clock.at(issue * feed.interval, PUBLISHING)
                publication.callbacks.append(partial(self._publish, feed, last))
            issue += 1
            if at_rest:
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
