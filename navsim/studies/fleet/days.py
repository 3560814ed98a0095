"""Days: the same demand again and again, while drivers learn from the times of earlier days."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from navsim.behaviors.base import Feed
from navsim.simulation.fleet import Outcome, Scenario, Status
from navsim.simulation.hindsight import time_regrets

_LEARNERS = 6  # tells this stream from the study's others
UNSETTLED = 0.1  # a gap


def settle(
    scenario: Scenario,
    drive: Callable[[Scenario], Outcome],
    days: int,
    learners: float,
    interval: float,
) -> tuple[Scenario, dict[str, Any]]:
    """The scenario with the habits of the last day, and the columns of the table `days`.

    drive: runs a day on which every car keeps to its habit.
    """
    feed, rows = Feed(interval=interval, delay=interval / 2), []
    usual = replace(scenario, incidents=(), recorded=[feed])
    rng = np.random.default_rng([*scenario.seed, _LEARNERS])
    for day in range(1, days + 1):
        outcome = drive(usual)
        arrived = outcome.status == Status.ARRIVED
        times, regrets = outcome.ends - usual.trips.depart, time_regrets(usual, outcome)
        total, lost = times[arrived].sum(), regrets[arrived].sum()
        means = (total / arrived.sum(), lost / arrived.sum()) if arrived.any() else (math.nan,) * 2
        changed = np.mean(usual.trips.habit == day - 1) if day > 1 else 0.0
        rows.append((day, *means, lost / total if total else math.nan, arrived.mean(), changed))
        if day < days:
            # Those who lost little mostly stay as they are, or traffic would swing for ever.
            pull = np.divide(regrets, times, out=1.0 * ~arrived, where=arrived & (times > 0))
            habit = np.where(rng.random(len(pull)) < learners * pull, day, usual.trips.habit)
            memories = {**usual.memories, day: outcome.records[feed]}
            memories = {d: memories[d] for d in np.unique(habit).tolist() if d}
            usual = replace(usual, trips=usual.trips._replace(habit=habit), memories=memories)
    names = ("day", "travel_time", "time_regret", "gap", "arrival", "updated")
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    return replace(scenario, trips=usual.trips, memories=usual.memories), columns
