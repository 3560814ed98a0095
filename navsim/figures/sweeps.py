"""A measure against one or two swept settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from navsim.errors import InputError
from navsim.figures.means import Means
from navsim.figures.reading import (
    CONNECTED,
    NothingToDrawError,
    choose,
    choose_policy,
    choose_several,
    heading,
    look_of,
    shown,
    summary,
    swept,
)
from navsim.figures.sheet import colour_bar, describe, drawing
from navsim.figures.style import AMOUNT, INK, brief, decimals_for, plain
from navsim.results.labels import policy_label, setting_label, without_unit
from navsim.results.results import Results

_MOST_TICKS = 12


def sweep_lines(
    results: Results,
    *,
    ax: Axes | None = None,
    setting: str | None = None,
    measure: str | None = None,
    policies: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
) -> Axes:
    """A line for each policy against a swept setting, with 95% bands where there is chance.

    at: values at which to hold the other swept settings. The title states them.
    """
    setting = choose("swept setting", setting, sorted(swept(results), key=lambda k: k != CONNECTED))
    means, values = Means(results, measure, [setting], at), _values(results, setting)
    policies = choose_several("policy", policies, means.rows["policy"])
    rows = means.rows[means.rows["policy"].isin(policies)]
    numeric = _is_numeric(values)
    with drawing(ax) as ax:
        entries = []
        for index, policy in enumerate(policies):
            # Reindexed, so that a failed point breaks the line.
            own = rows[rows["policy"] == policy].set_index(setting).reindex(values)
            numbers = own[["mean", "mean_lo", "mean_hi"]].to_numpy(float).T
            mean, low, high = np.where(np.isfinite(numbers), numbers, np.nan)
            look = look_of(results, policy)
            # The first policy on top, and hollow markers, since lines often coincide.
            line = look.line(mfc="none", markersize=4.5, mew=0.9, zorder=3 - index / 100)
            x = np.array(values if numeric else range(len(values)), float)
            if numeric:
                ax.fill_between(x, low, high, color=look.color, alpha=0.16, linewidth=0)
            else:
                x += 0.6 * ((index + 0.5) / len(policies) - 0.5)
                line["linestyle"] = ""
            # A band needs a neighbour. Where it has none, a bar stands in.
            banded = np.pad(np.isfinite(low) & numeric, 1)
            alone = ~(banded[:-2] | banded[2:])
            ax.vlines(x[alone], low[alone], high[alone], color=look.color, linewidth=0.8)
            ax.plot(x, mean, gid=policy, **line)
            infinite = int(np.isinf(numbers[0]).sum())
            note = f" (infinite at {infinite} of {len(values)})" if infinite else ""
            entries.append((look.handle(**line), policy_label(results, policy) + note))
        if not numeric:
            _name_ticks(results, ax.xaxis, values)
        elif all(float(value).is_integer() for value in values):
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.set(xlabel=_label(results, setting), ylabel=plain(means.label(rows), 44))
        against = without_unit(setting_label(results, setting))
        title = means.title(f"{heading(results, means.measure)} by {against}")
        return describe(
            ax, title, means.remarks(rows, "bands" if numeric else "intervals"), entries
        )


def heat_map(
    results: Results,
    *,
    ax: Axes | None = None,
    x: str | None = None,
    y: str | None = None,
    measure: str | None = None,
    policy: str | None = None,
    at: Mapping[str, Any] | None = None,
) -> Axes:
    """One policy's measure over two swept settings, by default the first two."""
    keys = swept(results)
    if len(keys) < 2:
        raise NothingToDrawError(f"A heat map needs two swept settings. This has {len(keys)}.")
    if x is not None and x == y:
        raise InputError(f"x and y are both {x!r}. Give two different settings.")
    across: str = choose("swept setting", x, (key for key in keys if key != y))
    up: str = choose("swept setting", y, (key for key in keys if key != across))
    means = Means(results, measure, [across, up], at)
    policy = choose_policy(policy, means.rows["policy"])
    rows = means.rows[means.rows["policy"] == policy]
    columns, lines = _values(results, across), _values(results, up)
    cells = np.full((len(lines), len(columns)), np.nan)
    for column, line, mean in zip(rows[across], rows[up], rows["mean"], strict=True):
        cells[lines.index(line), columns.index(column)] = mean
    finite = np.isfinite(cells)
    if not finite.any():
        raise NothingToDrawError(f"The {means.measure} of {policy} is infinite at every point.")
    low, high = cells[finite].min(), cells[finite].max()
    if high - low < 1e-9 * max(abs(high), 1):  # else rounding would look like a pattern
        low, high = low - 0.5, high + 0.5
    norm, decimals = Normalize(low, high), decimals_for(cells, 4 if len(columns) <= 6 else 3)
    with drawing(ax) as ax:
        edges = (np.arange(len(values) + 1) - 0.5 for values in (columns, lines))
        mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(cells), cmap=AMOUNT, norm=norm)
        for (row, column), value in np.ndenumerate(cells):
            if not np.isfinite(value) or (len(columns) <= 7 and len(lines) <= _MOST_TICKS):
                color = "white" if np.isfinite(value) and norm(value) > 0.4 else INK
                text = "none" if np.isnan(value) else brief(value, decimals)
                ax.text(column, row, text, size=6, color=color, ha="center", va="center")
        _name_ticks(results, ax.xaxis, columns)
        _name_ticks(results, ax.yaxis, lines)
        ax.set(xlabel=_label(results, across), ylabel=_label(results, up))
        colour_bar(ax, mesh, means.label(rows))
        title = means.title(f"{heading(results, means.measure)}: {policy_label(results, policy)}")
        return describe(ax, title, means.remarks(rows))


def _values(results: Results, setting: str) -> list[Any]:
    """The setting's values, failed points' included: numbers in order, others as listed."""
    tables = [summary(results), results.tables.get("failures")]
    pairs = [p for t in tables if t is not None for p in zip(t["point"], t[setting], strict=True)]
    values = list(dict.fromkeys(value for _, value in sorted(pairs)))
    return values if isinstance(values[0], str) else sorted(values)


def _is_numeric(values: list[Any]) -> bool:
    return not isinstance(values[0], str | bool) and bool(np.isfinite(values).all())


def _name_ticks(results: Results, axis: Any, values: list[Any]) -> None:
    places = range(0, len(values), -(-len(values) // _MOST_TICKS))
    labels = [plain(shown(results, values[place]), 24) for place in places]
    crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels)) > 30
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(places, labels, **slant)


def _label(results: Results, setting: str) -> str:
    return plain(setting_label(results, setting), 44)
