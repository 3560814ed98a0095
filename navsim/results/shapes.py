"""The saved map's nodes and links as points and lines."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.results.names import Tables

Points = NDArray[np.float64]  # (count, 2)

_METRES_PER_DEGREE = 111_195.0
# A map's lengths give its scale if the middle half of its links agree this well.
_AGREEMENT = 0.05


class Shapes:
    """Link i runs through points[starts[i]:starts[i + 1]], in the map's own coordinates."""

    def __init__(self, results: Tables) -> None:
        nodes, self._links = results.tables["map_nodes"], results.tables["map_links"]
        self.xy: Points = nodes[["x", "y"]].to_numpy(float)
        self.placed = np.isfinite(self.xy).all(axis=1)
        self.names = nodes["node"].tolist()
        self.index = {name: index for index, name in enumerate(self.names)}
        self.facts = results.run["map"]
        self.count = len(self._links)
        self.tails, self.heads = (
            np.array(self.numbers(self._links[end].tolist()), int) for end in ("from", "to")
        )
        self.points, self.starts = self._lines(self._links)

    def _lines(self, links: Any) -> tuple[Points, NDArray[np.int64]]:
        texts = links["geometry"].tolist()
        sizes = np.array([text.count(",") + 1 if text else 2 for text in texts], np.int64)
        bent = np.array([bool(text) for text in texts], bool)
        starts = np.concatenate([[0], sizes.cumsum()])
        points = np.empty((starts[-1], 2))
        points[starts[:-1]], points[starts[1:] - 1] = self.xy[self.tails], self.xy[self.heads]
        numbers = " ".join(texts).replace(",", " ").split()
        points[np.repeat(bent, sizes)] = np.array(numbers, float).reshape(-1, 2)
        return points, starts

    def numbers(self, nodes: Iterable[Any]) -> list[int]:
        return [self.index[node] for node in nodes]

    def at(self, nodes: Iterable[Any]) -> Points:
        return self.xy[self.numbers(nodes)]

    def link(self, link: int) -> Points:
        return self.points[self.starts[link] : self.starts[link + 1]]

    def move(self, link: int, *ends: Any) -> Points:
        """A move that follows no road has no link, and is straight."""
        return self.link(link) if link >= 0 else self.at(ends)

    def moves(self, rows: Any) -> list[Points]:
        return list(map(self.move, rows["link"], rows["from"], rows["to"]))

    def stretch_at(self, y: float) -> Points:
        """The factors that make a unit of x as long as a unit of y."""
        return np.array([max(math.cos(math.radians(y)), 0.01) if self.facts["lonlat"] else 1, 1.0])

    @property
    def has_stated_scale(self) -> bool:
        return bool(self.facts["lonlat"] or "metres" in self.facts)

    def metres_per_unit(self) -> float | None:
        """Along x, once stretched: by the coordinate system, else by the links' lengths."""
        if self.has_stated_scale:
            return float(self.facts.get("metres", _METRES_PER_DEGREE))
        run = np.append(0.0, np.nan_to_num(np.hypot(*np.diff(self.points, axis=0).T)).cumsum())
        drawn, lengths = run[self.starts[1:] - 1] - run[self.starts[:-1]], self._links["length"]
        known = (drawn > 0) & (lengths.to_numpy(float) > 0)
        if 2 * known.sum() < max(self.count, 1):
            return None
        low, middle, high = np.quantile(lengths[known] / drawn[known], [0.25, 0.5, 0.75])
        return float(middle) if high - low <= _AGREEMENT * middle else None
