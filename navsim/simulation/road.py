"""A road as a first-in, first-out queue."""

import math
from collections import deque
from typing import Any, NamedTuple

from navsim.simulation.clock import Alarm, Clock, tick
from navsim.simulation.incidents import Effect


def time_and_headway(time: Any, capacity: Any, effect: Effect) -> tuple[Any, Any]:
    """Of a road with this normal time and capacity, or of arrays of them."""
    return tick(time * effect.time_factor), tick(3600 / (capacity * effect.capacity_factor))


class _Waiting(NamedTuple):
    answer: Alarm
    behind: "Road | None"  # the road at whose end the car stands, unless it is beside the road


class Road:
    """A car takes `time`, then leaves no sooner than `headway` after the car ahead."""

    def __init__(
        self, clock: Clock, link: int, time: float, capacity: float, storage: float
    ) -> None:
        self._clock, self.link, self.storage = clock, link, storage
        self._normal_time, self._normal_capacity = time, capacity
        self._cars: deque[tuple[Alarm, float]] = deque()  # each with when it reaches the end
        self._next_exit = -math.inf  # the earliest that a car may leave
        self._promised = 0  # places kept for cars that are about to enter
        self._line: list[_Waiting] = []
        self._roadside: list[_Waiting] = []
        self._blocked: tuple[Road, float] | None = None  # by which road, and since when
        self.set_conditions(Effect())

    def set_conditions(self, effect: Effect) -> None:
        self.time: float
        self.headway: float
        self.time, self.headway = time_and_headway(self._normal_time, self._normal_capacity, effect)
        self.closed = effect.closed
        self._last_exit = -math.inf  # of the last car, were nothing but this road in its way
        for _, ready in self._cars:
            self._last_exit = max(ready, self._last_exit + self.headway)
        if effect.closed:
            for waiting in [*self._line, *self._roadside]:
                self._answer(waiting, admitted=False)

    @property
    def cars(self) -> int:
        return len(self._cars)

    @property
    def queue(self) -> int:
        """The cars that have reached the end, and wait to leave."""
        return sum(ready < self._clock.now for _, ready in self._cars)

    @property
    def full(self) -> bool:
        return len(self._cars) + self._promised >= self.storage

    def travel_time(self) -> float:
        """What a car could expect to take, behind those on the road and those beside it."""
        now, first_exit = self._clock.now, self._next_exit
        if self._blocked:
            first_exit = 2 * now - self._blocked[1]  # as long again as it has been so far
        own_exit = first_exit + len(self._cars) * self.headway
        if self._cars:
            own_exit = max(own_exit, self._last_exit + self.headway)
        time = max(self.time, tick(own_exit - now)) if own_exit > now else self.time
        if beside := len(self._roadside) + sum(waiting.behind is None for waiting in self._line):
            time = tick(time + beside * max(self.headway, self.time / self.storage))
        return time

    def enter(self, turn: int, *, promised: bool) -> Alarm:
        """Drive on. The event comes when the car is the first, and free to leave."""
        self._promised -= promised
        may_leave, ready = Alarm(self._clock, turn), self._clock.now + self.time
        if not self._cars:
            may_leave.set(max(ready, self._next_exit))
        self._cars.append((may_leave, ready))
        self._last_exit = max(ready, self._last_exit + self.headway)
        return may_leave

    def leave(self) -> None:
        """Let the first car out, and the first in line in."""
        self._cars.popleft()
        self._next_exit = self._clock.now + self.headway
        if self._cars:
            may_leave, ready = self._cars[0]
            may_leave.set(max(ready, self._next_exit))
        if (self._line or self._roadside) and not self.full:
            # Cars beside the road hold one place in line between them, as those of a road do.
            if self._roadside and all(waiting.behind for waiting in self._line):
                self._line.append(self._roadside.pop(0))
            self._answer(self._line[0], admitted=True)

    def wait_for_room(self, turn: int, behind: "Road | None") -> Alarm:
        """Get in line. The event gives True on admission, or False if the road closes first."""
        waiting = _Waiting(Alarm(self._clock, turn), behind)
        if behind is not None:
            behind._blocked = self, self._clock.now
        first_beside = not self._roadside and all(other.behind for other in self._line)
        (self._line if behind or first_beside else self._roadside).append(waiting)
        return waiting.answer

    def release_gridlock(self) -> list["Road"]:
        """If this road's first car closes a ring of waiting cars, move them all on. Return it.

        Each makes room for the next, so no road goes over its storage.
        """
        ring = [self]
        # Every ring is released as it closes, so this walk ends.
        while (blocked := ring[-1]._blocked) and blocked[0] is not self:
            ring.append(blocked[0])
        if not blocked:
            return []
        for road, ahead in zip(ring, [*ring[1:], self], strict=True):
            ahead._answer(next(w for w in ahead._line if w.behind is road), admitted=True)
        return ring

    def _answer(self, waiting: _Waiting, *, admitted: bool) -> None:
        (self._line if waiting in self._line else self._roadside).remove(waiting)
        self._promised += admitted
        if waiting.behind is not None:
            waiting.behind._blocked = None
        waiting.answer.set(self._clock.now, admitted)
