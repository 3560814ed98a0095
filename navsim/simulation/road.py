"""A road as a first-in, first-out queue."""

import math
from collections import deque
from collections.abc import Sequence

import simpy


class Road:
    """A car takes `time`, then leaves no sooner than `headway` after the car ahead."""

    __slots__ = (
        "blocked_by",
        "blocked_since",
        "cars",
        "closed",
        "due",
        "entered",
        "free_time",
        "gate",
        "gated",
        "guarded",
        "headway",
        "id",
        "least_headway",
        "left",
        "spares",
        "storage",
        "time",
        "turns",
        "waiting",
    )

    def __init__(
        self, id: int, time: float, headway: float = 0.0, storage: float = math.inf
    ) -> None:
        self.id = id
        self.free_time = self.time = time
        self.least_headway = self.headway = headway
        self.storage = storage
        self.closed = False
        self.spares: Sequence[Road] = ()
        # When the last car to enter leaves, unless it is held up at the gate.
        self.due = -math.inf
        # Most roads need no more than `due`. On a guarded one, entry may be refused; on a gated
        # one, a car may be held past `due`, so cars take turns to leave.
        self.guarded = storage < math.inf
        self.gated = False
        self.gate = -math.inf
        self.cars = self.entered = self.left = 0
        self.blocked_by: Road | None = None
        self.blocked_since = 0.0

    def add_gate(self) -> None:
        self.gated = self.guarded = True
        self.turns: dict[int, simpy.Event] = {}
        self.waiting: deque[tuple[simpy.Event, Road | None]] = deque()

    def current_time(self, now: float) -> float:
        """What a car that entered now could expect to take."""
        time = max(self.time, self.due + self.least_headway - now)
        if self.gated and self.cars:
            # A blocked road is expected to stay so for as long again.
            first_out = now - self.blocked_since if self.blocked_by else max(self.gate - now, 0.0)
            time = max(time, first_out + self.cars * self.headway)
        return time

    def leave(self, now: float) -> None:
        """Let the first car out of a gated road."""
        self.gate = now + self.headway
        self.left += 1
        self.cars -= 1
        if turn := self.turns.pop(self.left, None):
            turn.succeed()
        if self.waiting and self.cars < self.storage:
            self._admit(self.waiting[0])

    def wait_for_room(self, ticket: simpy.Event, behind: "Road | None", now: float) -> list["Road"]:
        """Queue the first car of `behind` for this full road. Return the gridlock that it closes.

        In a gridlock the first car of each road in a ring waits for the next road. They all move
        on together, which takes no road over its storage.
        """
        self.waiting.append((ticket, behind))
        if behind is None:
            return []
        behind.blocked_by, behind.blocked_since = self, now
        ring, ahead = [behind], self
        # Every ring is released as it closes, so this walk ends.
        while ahead is not behind:
            ring.append(ahead)
            if ahead.blocked_by is None:
                return []
            ahead = ahead.blocked_by
        for road, ahead in zip(ring, [*ring[1:], behind], strict=True):
            ahead._admit(next(entry for entry in ahead.waiting if entry[1] is road))
        return ring

    def turn_away_waiting(self) -> None:
        while self.gated and self.waiting:
            self._answer(self.waiting[0], admitted=False)

    def _admit(self, entry: tuple[simpy.Event, "Road | None"]) -> None:
        self.cars += 1
        self._answer(entry, admitted=True)

    def _answer(self, entry: tuple[simpy.Event, "Road | None"], *, admitted: bool) -> None:
        self.waiting.remove(entry)
        ticket, behind = entry
        if behind is not None:
            behind.blocked_by = None
        ticket.succeed(admitted)
