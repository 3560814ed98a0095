"""Traffic news: reports of the roads, measured and published on a schedule."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from navsim.behaviors.base import Feed
from navsim.control.moves import Floats
from navsim.simulation.incidents import Conditions
from navsim.simulation.loop import Change
from navsim.simulation.road import Road


@dataclass(frozen=True, eq=False)
class Report:
    times: Floats  # for each link
    closed: frozenset[int]


class Newsroom:
    """At each multiple of its interval, a feed publishes the roads as they were `delay` earlier."""

    def __init__(self, feeds: list[Feed], roads: list[Road], conditions: Conditions) -> None:
        self._roads, self._conditions = roads, conditions
        self.empty = Report(np.array([road.free_time for road in roads]), frozenset())
        self.latest = dict.fromkeys(feeds, self.empty)

    def changes(self, announce: Callable[[], None]) -> Iterator[Change]:
        measurements, publications = [], []
        for feed in self.latest:
            unpublished: deque[Report] = deque()
            # Before the clock starts the roads are empty, and that is no news.
            first = int(np.ceil(feed.delay / feed.interval))
            measure = partial(self._measure, unpublished)
            publish = partial(self._publish, feed, unpublished, announce)
            measurements.append(_every(feed.interval, first, feed.delay, measure))
            publications.append(_every(feed.interval, first, 0.0, publish))
        return heapq.merge(*measurements, *publications, key=lambda change: change[0])

    def _measure(self, unpublished: deque[Report], now: float) -> None:
        times = np.array([road.current_time(now) for road in self._roads])
        unpublished.append(Report(times, self._conditions.closed))

    def _publish(
        self, feed: Feed, unpublished: deque[Report], announce: Callable[[], None], now: float
    ) -> None:
        old, new = self.latest[feed], unpublished.popleft()
        if new.closed != old.closed or not np.array_equal(new.times, old.times):
            self.latest[feed] = new
            announce()


def _every(
    interval: float, first: int, early: float, action: Callable[[float], None]
) -> Iterator[Change]:
    for tick in itertools.count(first):
        time = max(tick * interval - early, 0.0)
        yield time, partial(action, time)
