"""An axis on which a few far values leave room for the rest, and are still shown."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from navsim.figures.style import brief, decimals_for

_STRAYS = 0.05  # at most this share of a curve's values, at each end, count as far
_LEAST_ROOM = 0.3  # the bulk's share of a plain axis, under which the tails are shortened
_TAIL = 0.14  # a shortened tail's length, over the bulk's


def bulk(curves: Sequence[NDArray[np.float64]]) -> tuple[float, float] | None:
    """The range that holds most of every curve, if the stray values would squeeze it."""
    curves = [np.sort(values) for values in curves if len(values)]
    if not curves:
        return None
    # One stray is enough, even among few values.
    cores = [
        v[(n := min(math.ceil(_STRAYS * len(v)), (len(v) - 1) // 2)) : len(v) - n] for v in curves
    ]
    low, high = min(core[0] for core in cores), max(core[-1] for core in cores)
    values = np.concatenate(curves)
    near = values[np.abs(values - (low + high) / 2) <= 1.5 * (high - low)]
    squeezed = 1e-9 * max(abs(low), 1) < high - low and np.ptp(near) < _LEAST_ROOM * np.ptp(values)
    return (float(near.min()), float(near.max())) if squeezed else None


def shorten_tails(ax: Axes, curves: Sequence[NDArray[np.float64]]) -> str:
    """Compress the x axis beyond the bulk of each curve's values. Returns a remark, if it does."""
    if (near := bulk(curves)) is None:
        return ""
    values = np.concatenate(curves)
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
