"""Drivers with memory: each driver's mean over its trips, and the learning curve."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from navsim.control.moves import Floats
from navsim.results.intervals import Mean, with_interval
from navsim.simulation.drivers import Drivers
from navsim.simulation.lone import Journeys, Priced

_TRIPS_AT_ONCE = 2000

# Takes an episode's number, its cars and their trips, and gives each car's measures.
Measure = Callable[[int, range, Journeys, Priced], dict[str, Floats]]


class Learning:
    """Drivers are independent and their trips are not, so intervals are over drivers."""

    def __init__(self, drivers: Drivers, episodes: int) -> None:
        self._drivers, self._costs = drivers, [Mean() for _ in range(episodes)]
        self.not_arrived = 0

    def sample(self, cars: range, measure: Measure) -> dict[str, Floats]:
        """Each driver's mean of each measure."""
        means, episodes = defaultdict(list), len(self._costs)
        chunk = max(_TRIPS_AT_ONCE // episodes, 1)
        for some in (cars[first : first + chunk] for first in range(0, len(cars), chunk)):
            driven = enumerate(self._drivers.drive(some, episodes), start=1)
            trips = [measure(episode, some, *each) for episode, each in driven]
            for costs, values in zip(self._costs, trips, strict=True):
                costs.add(values["cost"])
                self.not_arrived += int(np.sum(np.logical_not(values.get("arrival", True))))
            for name in trips[0]:
                each = [values[name] for values in trips]
                means[name].append(np.mean(each, axis=0) if episodes > 1 else each[0])
        return {name: np.concatenate(chunks) for name, chunks in means.items()}

    def curve(self, least_cost: float) -> dict[str, Any]:
        """The columns of the table `learning`."""
        costs = np.array([costs.interval() for costs in self._costs]).T
        columns = {"episode": np.arange(1, len(self._costs) + 1)}
        columns |= with_interval("mc_cost", tuple(costs))
        return columns | with_interval("mc_regret", tuple(costs - least_cost))
