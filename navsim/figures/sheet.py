"""Axes to draw on, and titles and legends that fit whichever width the figure is given."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import offset_copy

from navsim.figures.style import CREATOR, FONT, plain, styled

WIDTHS = {"single": 3.4, "double": 7.0}
Entries = Sequence[tuple[Any, str]]  # a legend's handles and labels

_LEGEND_FONT = FONT - 1
# In inches: what tick labels and an axis label take, and a line of text.
_AXIS, _LINE = 0.55, 0.14
_TALLEST = 5.4  # leaves room on a page for the caption


class Sheet(Figure):
    """A figure that navsim made, whose height follows from its width and contents."""


@dataclass
class _Description:
    title: list[str]
    remarks: list[str]
    entries: Entries
    shape: float | None
    height: float | None
    shown_title: str


_described: WeakKeyDictionary[Axes, _Description] = WeakKeyDictionary()


def new_sheet(width: str = "double") -> Sheet:
    """A figure that pyplot does not know of."""
    return Sheet(figsize=(WIDTHS[width], 4), layout="constrained")


@contextmanager
def drawing(ax: Axes | None, projection: str | None = None) -> Iterator[Axes]:
    """The given axes or new ones, with navsim's style in force."""
    if ax is not None:
        with styled():
            yield ax
        return
    from matplotlib import pyplot

    # Outside `styled`, which would undo the settings that a notebook's first figure makes.
    sheet = pyplot.figure(figsize=(WIDTHS["double"], 4), layout="constrained", FigureClass=Sheet)
    try:
        with styled():
            yield sheet.add_subplot(projection=projection)
            fit(sheet, WIDTHS["double"])
    except BaseException:
        pyplot.close(sheet)
        raise


def describe(
    ax: Axes,
    title: Sequence[str],
    remarks: Sequence[str],
    entries: Entries = (),
    *,
    shape: float | None = None,
    height: float | None = None,
) -> Axes:
    """Give the axes a title above and a legend below. `remarks` are for the caption alone.

    On a Sheet, the axes are `height` inches tall, or `shape` times their width.
    """
    title, remarks = list(filter(None, title)), list(filter(None, remarks))
    _described[ax] = _Description(title, remarks, entries, shape, height, ax.get_title())
    ax.tick_params(labelsize=FONT - 1, width=0.6, length=2.5)
    for axis in (ax.xaxis, ax.yaxis):  # a user's own axes were made in another style
        axis.label.set_fontsize(FONT)
    _arrange(ax, new=True)
    return ax


def description(ax: Axes) -> tuple[list[str], list[str]] | None:
    """The sentences of the title that navsim gave these axes, and its remarks."""
    own = _described.get(ax)
    return None if own is None else (own.title, own.remarks)


def colour_bar(ax: Axes, colours: ScalarMappable, label: str) -> None:
    """Add a colour bar with its label."""
    # An inset stays as tall as axes of a fixed aspect, and takes no room from a user's others.
    bar = figure_of(ax).colorbar(colours, cax=ax.inset_axes((1.025, 0, 0.03, 1)))
    bar.set_label(plain(label), fontsize=FONT)
    bar.ax.tick_params(labelsize=FONT - 1, width=0.6, length=2.5)


def figure_of(ax: Axes) -> Figure:
    """The whole figure that holds these axes."""
    return ax.figure.figure  # the second, in case the first is a subfigure


def fit(figure: Figure, width: float) -> None:
    """Resize the figure, and break its titles and legends into lines anew."""
    figure.set_size_inches(width, figure.get_figheight() * width / figure.get_figwidth())
    rows: dict[int, tuple[float, float]] = {}
    grid = None
    for ax in (ax for ax in figure.axes if ax in _described):
        heights, spec = _arrange(ax), ax.get_subplotspec()
        if spec is not None:
            grid, row = spec.get_gridspec(), spec.rowspan.start
            rows[row] = max(rows.get(row, heights), heights, key=sum)
    if isinstance(figure, Sheet) and grid is not None and len(rows) == grid.nrows:
        grid.set_height_ratios([rows[row][0] for row in sorted(rows)])
        figure.set_figheight(sum(map(sum, rows.values())))


def _arrange(ax: Axes, *, new: bool = False) -> tuple[float, float]:
    """Returns the heights, in inches, that the axes and their surroundings need."""
    own, spec, flat = _described[ax], ax.get_subplotspec(), ax.name != "3d"
    share = (
        ax.get_position().width if spec is None else len(spec.colspan) / spec.get_gridspec().ncols
    )
    cell = figure_of(ax).get_figwidth() * share
    beside = _AXIS * bool(ax.child_axes)
    if flat and isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        beside += _longest(ax.get_yticklabels()) + _AXIS * 0.55 * bool(ax.get_yticks().size)
    elif flat:
        beside += _AXIS
    room = max(cell - beside - 0.15, 1.0)
    below = 0.42 if flat and ax.get_xlabel() else 0.04
    if flat and isinstance(ax.xaxis.get_major_locator(), FixedLocator):
        labels = ax.get_xticklabels()
        below += _longest(labels) * math.sin(
            math.radians(labels[0].get_rotation() if labels else 0)
        )

    if ax.get_title() == own.shown_title:  # else the user has changed it
        own.shown_title = _title(own.title, room)
        ax.set_title(own.shown_title, fontsize=FONT, pad=5, y=1.0)
    key, legend = 0.0, ax.get_legend()
    if own.entries and (new or (legend is not None and legend.get_label() == CREATOR)):
        key = _add_key(ax, own.entries, room, below)
    body = own.height or (min(room * own.shape, _TALLEST) if own.shape else 1.1 + 0.25 * cell)
    return body, below + key + _LINE * len(ax.get_title().splitlines()) + 0.18


def _longest(labels: Sequence[Text]) -> float:
    return max((_inches(label.get_text().strip(), FONT - 1) for label in labels), default=0.0)


def _add_key(ax: Axes, entries: Entries, room: float, below: float) -> float:
    labels = [_wrapped(label, room - 0.35, _LEGEND_FONT) for _, label in entries]
    widths = [0.42 + max(_inches(s, _LEGEND_FONT) for s in label.split("\n")) for label in labels]
    for rows in range(1, len(labels) + 1):
        columns = -(-len(labels) // rows)
        # As matplotlib fills them: column by column, the first ones longer.
        size, longer = divmod(len(labels), columns)
        starts = [c * size + min(c, longer) for c in range(columns + 1)]
        if sum(max(widths[starts[c] : starts[c + 1]]) for c in range(columns)) <= room + 0.1:
            break
    legend = ax.legend(
        [handle for handle, _ in entries],
        # A space, since matplotlib before 3.10 hides a label that starts with an underscore.
        [f" {label}" if label.startswith("_") else label for label in labels],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure_of(ax), y=-below),
        ncols=columns,
        fontsize=_LEGEND_FONT,
        frameon=False,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1.1,
        borderaxespad=0,
        borderpad=0.2,
    )
    legend.set_label(CREATOR)  # to tell it from one that the user puts in its place
    return 0.155 * rows + 0.11 * sum(label.count("\n") for label in labels)


@lru_cache(maxsize=1024)
def _inches(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def _title(sentences: list[str], room: float) -> str:
    """Lines break between sentences where they can."""
    lines: list[str] = []
    for sentence in sentences:
        if lines and _inches(f"{lines[-1]}. {sentence}", FONT) <= room:
            lines[-1] += f". {sentence}"
        else:
            lines.append(sentence)
    return "\n".join(_wrapped(line, room, FONT) for line in lines)


def _wrapped(text: str, room: float, size: float) -> str:
    if not text:
        return ""
    letters = max(int(len(text) * room / max(_inches(text, size), 0.01)), 8)
    while True:
        lines = [plain(line) for line in textwrap.wrap(text, letters, break_on_hyphens=False)]
        if letters <= 8 or all(_inches(line, size) <= room for line in lines):
            return "\n".join(lines)
        letters -= 1
