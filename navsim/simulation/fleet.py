"""What goes into one run of a fleet, and what comes out."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from navsim.behaviors.base import Feed
from navsim.control.moves import Bools, Floats, Ints
from navsim.simulation.incidents import Incident
from navsim.simulation.news import Memory
from navsim.simulation.planning import Planner

DECISION_COLUMNS = ("kl", "reward", "cost", "regret")


class Status(enum.IntEnum):
    """How a car's trip ended."""

    UNFINISHED = 0  # the clock stopped first
    ARRIVED = 1
    OUT_OF_STEPS = 2
    STRANDED = 3  # waiting for a way that will never open
    NO_ROUTE = 4


class Trips(NamedTuple):
    """For each car, by its number."""

    depart: Floats
    origin: Ints
    destination: Ints
    possible: Bools
    habit: Ints  # the day whose times it goes by; 0 for empty roads


@dataclass(frozen=True)
class Scenario:
    """All that runs have in common, whatever the cars follow."""

    planner: Planner
    capacity: Floats
    storage: Floats  # infinite where it sets no limit
    incidents: Sequence[Incident]
    trips: Trips
    seed: Sequence[int]
    most_moves: int | None  # None leaves it to the planner
    until: float
    memories: Mapping[int, Memory]  # by day
    recorded: Sequence[Feed] = ()  # whose reports the outcome keeps


class Log(NamedTuple):
    """A row for each move, in order of time."""

    car: Ints
    link: Ints
    service: Ints
    time: Floats
    left: Floats  # NaN if the car is still on the link

    def steps(self) -> Ints:
        """Each row's place among the moves of its car, from 0."""
        order, made = np.argsort(self.car, kind="stable"), np.bincount(self.car)
        step = np.empty(len(order), int)
        step[order] = np.arange(len(order)) - np.repeat(np.cumsum(made) - made, made)
        return step


class Outcome(NamedTuple):
    """What happened in one run. Arrays are by car, but for the log and its decisions."""

    trips: Trips
    follows: NDArray[Any]
    log: Log
    decisions: Floats  # DECISION_COLUMNS for each row of the log, or no rows if it is off
    status: Ints
    ends: Floats
    costs: Floats
    held_back: Bools  # the car waited rather than take a forbidden or unsafe move
    made_do: Bools  # the car drove on where its policy had no finite cost
    gridlocks: list[tuple[float, list[int]]]
    unserved: set[str]  # the policies that follow no service
    solutions: int
    caveats: list[str]
    records: Mapping[Feed, Memory]
    clock: float  # when the run stopped
    sent_on: Sequence[int] = ()  # the cars that were given another destination
