"""A route's moves as lines or arrows, each in its lane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from navsim.figures.streets import Streets
from navsim.figures.style import Look
from navsim.results.shapes import Points

# Between routes on a shared road, as a share of the view's width.
_LANE, _LANE_OF_ARROWS = 0.01, 0.026


def lanes_of(routes: dict[str, list[Points]]) -> dict[str, list[float]]:
    """Each move is put aside only as far as those that share it need."""
    driven = {name: {line.tobytes() for line in lines} for name, lines in routes.items()}

    def lane(policy: str, line: Points) -> float:
        sharing = [name for name in routes if line.tobytes() in driven[name]]
        return sharing.index(policy) - (len(sharing) - 1) / 2

    return {policy: [lane(policy, line) for line in lines] for policy, lines in routes.items()}


def in_lanes(
    streets: Streets, lines: list[Points], lanes: list[float], widest: float
) -> list[Points]:
    """The moves, each in its lane. On streets, those that join become one line."""
    shares = [np.full(len(line), float(lane)) for line, lane in zip(lines, lanes, strict=True)]
    if streets.numbered:
        return [
            streets.beside(a, _LANE_OF_ARROWS * b, 0) for a, b in zip(lines, shares, strict=True)
        ]
    return [
        streets.beside(np.vstack(lines[run]), _LANE * np.hstack(shares[run]), _LANE * widest)
        for run in _runs(lines)
    ]


def _runs(lines: list[Points]) -> list[slice]:
    """The stretches in which each line starts where the one before it ends."""
    breaks = [n for n in range(1, len(lines)) if not np.array_equal(lines[n - 1][-1], lines[n][0])]
    return list(map(slice, [0, *breaks], [*breaks, len(lines)]))


def draw_moves(
    ax: Axes, streets: Streets, lines: list[Points], look: Look, gid: str, width: float = 2.0
) -> None:
    """Arrows on a map that is a diagram, and else lines."""
    stroke: dict[str, Any] = {"color": look.color, "linewidth": width, "zorder": 3, "gid": gid}
    if not streets.numbered:
        # Joined where they meet, so that dashes run on across short links.
        stretches = (lines[run] for run in _runs(lines))
        runs = [np.vstack([first, *(line[1:] for line in rest)]) for first, *rest in stretches]
        ax.add_collection(LineCollection(runs, linestyles=[look.dashes], **stroke), autolim=False)
        return
    for line in lines:
        if len(line) > 1 and np.isfinite(line).all() and np.ptp(line, axis=0).any():
            if len(line) > 2:
                ax.add_line(Line2D(*line[:-1].T, linestyle=look.dashes, **stroke))
            ends = tuple(line[-2]), tuple(line[-1])
            # The head is an arrow of its own, since dashes would fray it.
            shaft = {"arrowstyle": "-", "shrinkB": 12, "linestyle": look.dashes, "capstyle": "butt"}
            head = {"arrowstyle": "-|>", "shrinkB": 7, "linewidth": 0, "gid": None}
            for part in (shaft, head):
                options = stroke | {"mutation_scale": 9 + 2 * width, "shrinkA": 0} | part
                ax.add_patch(FancyArrowPatch(*ends, **options))
