"""The backdrop that every figure on a map shares."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Transform, offset_copy
from numpy.typing import ArrayLike, NDArray

from navsim.figures.offsets import alongside, to_the_right
from navsim.figures.reading import NothingToDrawError, PointView
from navsim.figures.sheet import figure_of
from navsim.figures.style import FAINT, INK, PENALTY, REWARD, SMALL_FONT, STREET, plain
from navsim.results.results import Results
from navsim.results.shapes import Points, Shapes

Entry = tuple[Any, str]

# Marker, fill, and how much wider than a disc it must be to show round it.
_MARKS = {
    "origin": ("o", "white", 1.1),
    "destination": ("s", "#555555", 1.0),
    "rewarded node": ("^", REWARD, 1.6),
    "penalised node": ("v", PENALTY, 1.6),
}
_CIRCLE: dict[str, Any] = {"marker": "o", "ls": "", "ms": 12.0, "mec": FAINT, "mew": 0.5}
_MOST_NUMBERED, _MOST_MARKED = 49, 30
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
_FLATTEST, _TALLEST = 0.5, 1.2  # a view's height over its width


class Streets(Shapes):
    """The map as one figure shows it."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        if not self.placed.any():
            raise NothingToDrawError(
                "The map has no coordinates, so it cannot be drawn. Give its nodes an x and a y."
            )
        # A small map is a diagram: its nodes are circles with names in them.
        self.numbered = len(self.names) <= _MOST_NUMBERED and self._has_room_for_names()
        self.stretch = np.ones(2)  # makes a unit of x as long as a unit of y
        self.span, self.shape = 1.0, 1.0
        self._circles = False
        self._discs: dict[tuple[float, ...], float] = {}

    def _has_room_for_names(self) -> bool:
        xy = self.xy[self.placed]
        gaps = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(len(xy), np.inf))
        short = all(len(str(name)) <= 3 for name in self.names)
        return bool(short and gaps.min() > np.ptp(xy, axis=0).max() / 9)

    def along(self, links: NDArray[np.int64], shares: NDArray[np.float64]) -> Points:
        """The places at these shares of these links' lengths."""
        steps = np.nan_to_num(np.hypot(*(np.diff(self.points, axis=0) * self.stretch).T))
        # A gap between links keeps the end of one apart from the start of the next.
        steps[self.starts[1:-1] - 1] = self.span
        run = np.append(0.0, steps.cumsum())
        first, last = run[self.starts[links]], run[self.starts[links + 1] - 1]
        wanted = np.minimum(first + shares * (last - first), last)
        places: Points = np.column_stack([np.interp(wanted, run, axis) for axis in self.points.T])
        return places

    def beside(self, line: Points, shares: ArrayLike, widest: float) -> Points:
        """The line, each point moved to its right by a share of the view's width.

        widest: the largest share of any line beside this road. All of them then run parallel.
        """
        flat, distances = line * self.stretch, np.multiply(shares, self.span)
        if self.numbered or len(line) == 2:
            return to_the_right(flat, float(np.mean(distances))) / self.stretch
        return alongside(flat, distances, 1.5 * widest * self.span) / self.stretch

    def draw(self, ax: Axes, focus: Sequence[Points] = (), *, circles: bool = True) -> str:
        """Draw all streets, zoomed to the focus. Returns remarks for the caption."""
        low, high = self._frame(ax, focus)
        firsts = self.points[self.starts[:-1]]
        seen = np.count_nonzero(((firsts >= low) & (firsts <= high)).all(axis=1))
        width, color = (1.0, STREET) if seen < 1500 else (0.5 if seen < 15_000 else 0.25, "#b5b5b5")
        color = color if len(focus) else FAINT  # alone, the streets are no backdrop
        ax.plot(*self._backdrop().T, color=color, linewidth=width, zorder=1, gid="streets")
        if self.numbered:
            self._name_nodes(ax, circles)
        remarks = []
        if metres := self.metres_per_unit():
            self._scale_bar(ax, metres)
            remarks += ["The scale is that of the links' lengths"] * (not self.has_stated_scale)
        if self.facts["credit"]:
            corner: dict[str, Any] = {"ha": "right", "va": "bottom", "transform": ax.transAxes}
            credit = plain(self.facts["credit"])
            ax.text(0.99, 0.01, credit, size=6, color=FAINT, bbox=_BACKING, zorder=9, **corner)
        if missing := int((~self.placed).sum()):
            remarks.append(f"Nodes with no coordinates, not drawn: {missing:,}")
        return ". ".join(remarks)

    def _backdrop(self) -> Points:
        """One line with gaps, which is far quicker to draw and store than a line for each link."""
        sizes = np.diff(self.starts)
        # Both directions of a straight road are one stroke.
        ends = self.points[np.column_stack([self.starts[:-1], self.starts[1:] - 1])]
        pairs = np.sort(ends @ np.array([1, 1j]), axis=1)
        straight, drawn = np.flatnonzero(sizes == 2), sizes != 2
        drawn[straight[np.unique(pairs[straight].view("V32"), return_index=True)[1]]] = True
        points = self.points[np.repeat(drawn, sizes)]
        return np.asarray(np.insert(points, sizes[drawn].cumsum()[:-1], np.nan, axis=0))

    def _name_nodes(self, ax: Axes, circles: bool) -> None:
        shift = ax.transData if circles else _shifted(ax, 11, 9)
        if circles:
            ax.plot(*self.xy.T, **_CIRCLE, mfc="white", zorder=6)
            self.note_discs(self.xy, [_CIRCLE["ms"]] * len(self.xy))
            self._circles = True
        place: dict[str, Any] = {"ha": "center", "va": "center_baseline", "transform": shift}
        for index in np.flatnonzero(self.placed):
            x, y = self.xy[index]
            name = plain(self.names[index])
            ax.text(x, y, name, size=SMALL_FONT, zorder=8, in_layout=False, **place)

    def _frame(self, ax: Axes, focus: Sequence[Points]) -> tuple[Points, Points]:
        points = np.vstack([np.empty((0, 2)), *focus])
        points = points[np.isfinite(points).all(axis=1)]
        if self.numbered or not len(points) or not np.ptp(points, axis=0).any():
            points = np.vstack([self.xy, self.points])
            points = points[np.isfinite(points).all(axis=1)]
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        self.stretch = self.stretch_at(middle[1])
        size = np.ptp(points, axis=0) * self.stretch
        wide, tall = size + (0.24 if self.numbered else 0.16) * (size.max() or 1.0)
        wide, tall = max(wide, tall / _TALLEST), max(tall, wide * _FLATTEST)
        self.span, self.shape = float(wide), float(tall / wide)
        half = np.array([wide, tall]) / self.stretch / 2
        low, high = middle - half, middle + half
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
        ax.set_aspect(1 / self.stretch[0])
        ax.spines[:].set_visible(not self.numbered)
        ax.spines[:].set_color(STREET)
        return low, high

    def _scale_bar(self, ax: Axes, metres_per_unit: float) -> None:
        metres = self.span * metres_per_unit
        power = 10.0 ** math.floor(math.log10(metres / 5))
        length = max(step * power for step in (1, 2, 5) if step * power <= metres / 5 * 1.001)
        left, bottom = ax.transLimits.inverted().transform((0.025, 0.02))
        right = left + length / metres_per_unit / self.stretch[0]
        ax.plot(
            [left, right], [bottom] * 2, color=INK, solid_capstyle="butt", zorder=9, gid="scale"
        )
        label = f"{length:g} m" if length < 1000 else f"{length / 1000:g} km"
        place: dict[str, Any] = {"xytext": (0, 3.5), "textcoords": "offset points"}
        ax.annotate(label, (left, bottom), size=6, zorder=9, bbox=_BACKING, **place)

    def note_discs(self, places: Points, diameters: Iterable[float]) -> None:
        """Discs of these sizes, in points, stand here. Marks go round them."""
        self._discs |= dict(zip(map(tuple, places), diameters, strict=True))

    def mark(self, ax: Axes, places: Points, role: str) -> list[Entry]:
        """Mark the nodes that have this role in the trip."""
        if not len(places):
            return []
        marker, fill, growth = _MARKS[role]
        discs = np.array([self._discs.get(tuple(place), 0.0) for place in places])
        sizes = np.maximum(7, growth * (discs + 3))
        look: dict[str, Any] = {"c": fill, "edgecolors": INK, "linewidths": 0.8, "gid": role}
        if self._circles and marker in "^v":
            # A triangle round the circle would hide an arrow's head, so it stands beside it.
            ax.plot(*places.T, **_CIRCLE, mfc=fill, zorder=6)
            sizes[:], look["transform"] = 6, _shifted(ax, -9, 9)
        ax.scatter(
            places[:, 0], places[:, 1], sizes**2, marker=marker, zorder=5.5 - growth / 10, **look
        )
        return [(Line2D([], [], marker=marker, ms=6, mfc=fill, mec=INK, mew=0.8, ls=""), role)]

    def mark_trip(self, ax: Axes, selection: PointView) -> list[Entry]:
        entries = []
        for role, nodes in selection.rewarded().items():
            if len(nodes) > _MOST_MARKED:
                entries.append((Line2D([], [], ls=""), f"{len(nodes):,} {role}s, not marked"))
            else:
                entries += self.mark(ax, self.at(nodes), role)
        origin, destination = (
            self.mark(ax, self.end(selection, role), role) for role in ("origin", "destination")
        )
        return [*origin, *destination, *entries]

    def end(self, selection: PointView, role: str) -> Points:
        """Where the origin or the destination is, if the trip has a single one."""
        return self.at(node for node in selection.ends(role) if node in self.index)


def _shifted(ax: Axes, right: float, up: float) -> Transform:
    return offset_copy(ax.transData, figure_of(ax), right, up, "points")
