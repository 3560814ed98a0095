"""A map as an experiment's behaviors see it: its legal moves, and the links that they keep off."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from navsim.control.moves import Bools, Floats
from navsim.roads.choosing import matching_links
from navsim.roads.legal import LegalMoves

Avoid = Mapping[str, Any]
# Among a preference's avoids, it says that the behavior may take any of parallel links.
UNRANKED: Avoid = {"": None}


class Preference(NamedTuple):
    """What decides the best of parallel links for one behavior."""

    where: str  # the behavior's place in the experiment
    weight: str
    avoids: tuple[Avoid, ...]  # its own, and those of the behaviors that it is nested in


class Network:
    """Shared by all the points that have the same map and preferences."""

    def __init__(
        self, legal: LegalMoves, preferences: Iterable[Preference], forbidden: Bools
    ) -> None:
        """`forbidden` are the links on which the driver's reward is always −inf."""
        self.legal, self.roadmap, self.forbidden = legal, legal.roadmap, forbidden
        self.warnings: list[str] = []
        self._avoided: dict[tuple[tuple[str, str], ...], Bools] = {}
        for where, weight, avoids in preferences:
            self.roadmap.weight(weight, f"{where}.weight")
            self.avoided(avoids, f"{where}.avoid")

    def avoided(self, avoids: Iterable[Avoid], where: str = "avoid") -> Floats:
        """For each link, how many of these avoid it."""
        counts = np.zeros(len(self.roadmap.tails))
        for avoid in avoids:
            if avoid == UNRANKED:
                return counts + np.nan
            key = tuple((name, str(values)) for name, values in avoid.items())
            if key not in self._avoided:
                self._avoided[key], complaints = matching_links(self.roadmap, avoid, where)
                self.warnings += complaints
            counts += self._avoided[key]
        return counts
