"""An axis on which a few far values leave room for the rest, and are still shown."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from navsim.figures.style import brief, decimals_for

_CORE, _FENCE = 0.6, 4.0  # a share of the values; how many of its widths away is far
_LEAST_ROOM = 0.3  # the bulk's share of a plain axis, under which the tails are shortened
_TAIL = 0.14  # a shortened tail's length, over the bulk's


def bulk(values: NDArray[np.float64]) -> tuple[float, float] | None:
    """The range of the values that are not far out, if the others would squeeze it."""
    values = np.sort(values)
    if len(values) < 2:
        return None
    # All the oracle's cars cost the same, so the core may need more values to have any width.
    for share in (_CORE, 0.8, 0.9, 0.95, 0.99):
        count = min(int(share * len(values)), len(values) - 1)
        widths = values[count:] - values[: len(values) - count]
        start, width = values[widths.argmin()], widths.min()
        if width > 1e-9 * max(abs(start), 1):
            near = values[np.abs(values - start - width / 2) <= (_FENCE + 0.5) * width]
            squeezed = np.ptp(near) < _LEAST_ROOM * np.ptp(values)
            return (float(near[0]), float(near[-1])) if squeezed else None
    return None


def shorten_tails(ax: Axes, values: NDArray[np.float64]) -> str:
    """Compress the x axis beyond the bulk of the values. Returns a remark, if it does."""
    if (near := bulk(values)) is None:
        return ""
    width = near[1] - near[0]
    low, high = near[0] - 0.04 * width, near[1] + 0.04 * width
    first, last = min(values.min(), low), max(values.max(), high)
    knots = np.array([first, low, high, last])
    places = np.clip(knots, low - _TAIL * width, high + _TAIL * width)
    ax.set_xscale(
        "function", functions=(partial(_bend, knots, places), partial(_bend, places, knots))
    )
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [tick for tick in ticks if low <= tick <= high]
    labels, beyond = [f"{tick:z,.12g}".replace("-", "−") for tick in np.round(ticks, 12)], []
    for side, edge, end, place in (
        ("below", low, first, places[0]),
        ("above", high, last, places[3]),
    ):
        if end != place:
            ax.axvspan(edge, end, color="#ececec", linewidth=0, zorder=0, gid="tail")
            ticks.append(end)
            labels.append(brief(end, decimals_for(end - edge, 2)))
            beyond.append(f"{side} {brief(edge, decimals_for(width, 3))}")
    ax.set_xticks(ticks, labels)
    ax.set_xlim(first - 0.02 * width * (first < low), last + 0.02 * width * (last > high))
    return f"The axis is compressed where it is shaded, {' and '.join(beyond)}"


def _bend(before: Any, after: Any, values: Any) -> Any:
    """Piecewise linear, and unbent outside the knots."""
    return np.interp(values, before, after) + values - np.clip(values, before[0], before[-1])
