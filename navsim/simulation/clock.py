"""SimPy's clock, made exact: times are whole nanoseconds, and events at one instant take turns."""

import heapq
import math
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

# Users' own events come before all of these. A car's turn is FIRST_CAR plus its number.
STOP, INCIDENTS, MEASURING, PUBLISHING, FIRST_CAR = -1, 2, 3, 4, 5


def tick(time: Any) -> Any:
    """A time or an array of them, to the nearest nanosecond: 0.1 + 0.2 is then 0.3."""
    return (time * 1e9 + 0.5) // 1 / 1e9


class Clock(simpy.Environment):
    """A SimPy environment that can schedule for a time, and not only after a delay."""

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        if math.isnan(delay):
            raise ValueError("The delay is NaN. Give a number of seconds.")
        if delay < math.inf:
            self.schedule_at(event, priority, self.now + delay)

    def schedule_at(self, event: simpy.Event, turn: int, time: float) -> None:
        # SimPy takes only delays, and now + (time − now) is not always time.
        when = max(tick(time), self._now)
        heapq.heappush(self._queue, (when, EventPriority(turn), next(self._eid), event))

    def pass_to(self, time: float) -> None:
        """Let time pass, up to the next event at most."""
        self._now = max(self._now, time)

    def at(self, time: float, turn: int) -> "Alarm":
        return Alarm(self, turn).set(time)


class Alarm(simpy.Event):
    """An event whose time may be settled later. At that time, lower turns come first."""

    def __init__(self, clock: Clock, turn: int) -> None:
        super().__init__(clock)
        self._clock, self._turn = clock, turn

    def set(self, time: float, value: bool = True) -> "Alarm":
        self._ok, self._value = True, value
        self._clock.schedule_at(self, self._turn, time)
        return self
