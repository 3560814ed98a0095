"""The paper's bar plots: the reward by node, and pmfs over the next node."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, MultipleLocator

from navsim.errors import InputError
from navsim.figures.reading import (
    NothingToDrawError,
    PointView,
    choose,
    mixture,
    services,
    ties,
)
from navsim.figures.sheet import describe, drawing
from navsim.figures.style import FAINT, FONT, INK, PENALTY, REWARD, SMALL_FONT, plain, service_look
from navsim.results.labels import service_label
from navsim.results.results import Results

_MOST_NODES = 49
_GREY = "#8c8c8c"
# A panel's size within its cell, in pmf_bars.
_WIDE, _TALL = 0.88, 0.66


def reward_bars(results: Results, *, ax: Axes | None = None, point: int | None = None) -> Axes:
    """The reward on each node at step 1. On a large map, only the nodes that have one."""
    if point is None and results.run["paper"]:  # only case 2 has a reward
        point = int(results.rewards["point"].iloc[0])
    selection = PointView(results, point).on_map("trip")
    rows, nodes = selection.rows("rewards"), results.map_nodes["node"].tolist()
    nodes = nodes if len(nodes) <= _MOST_NODES else rows["node"].tolist()
    if len(nodes) > _MOST_NODES:
        raise NothingToDrawError(f"{len(nodes):,} nodes have a reward: too many for a bar each.")
    places = np.array([nodes.index(node) for node in rows["node"]])
    values = rows["reward"].to_numpy(float)
    finite = np.isfinite(values)
    with drawing(ax) as ax:
        colors = np.where(values > 0, REWARD, PENALTY)[finite].tolist()
        ax.bar(places[finite], values[finite], color=colors, edgecolor=INK, linewidth=0.5)
        for place in places[~finite]:
            ax.text(place, 0, "−∞", ha="center", va="top", size=FONT)
        ax.axhline(0, color=INK, linewidth=0.6)
        names = [plain(node, 12) for node in nodes]
        upright = len(nodes) <= 30 and len(names) * max(map(len, names)) <= 60
        if upright and len(names) * max(map(len, names)) > 30:
            names[1::2] = [f"\n{name}" for name in names[1::2]]  # two rows fit a single column
        ax.set_xticks(range(len(nodes)), names, rotation=0 if upright else 90)
        ax.set(xlim=(-0.7, len(nodes) - 0.3), xlabel="node", ylabel="reward (nats)")
        describe(
            ax, ["Reward by node", selection.where], ["Rewards are those of step 1"], height=1.2
        )
        ax.tick_params("x", labelsize=SMALL_FONT if len(nodes) <= 30 else 4.5)
        return ax


def pmf_bars(
    results: Results,
    *,
    ax: Axes | None = None,
    point: int | None = None,
    service: str | None = None,
) -> Axes:
    """For each node, the pmf over the next node at step 1: a service's, or else the target's."""
    selection, nodes = PointView(results, point).on_map("trip"), _small_map(results)
    rows = selection.rows("pmfs")
    if service is not None:
        service = choose("service", str(service), (name for name in rows["service"] if name))
    rows = rows[rows["service"] == (service or "")]
    columns = math.ceil(math.sqrt(len(nodes)))
    # From the bottom left, as a grid's nodes are numbered.
    corners = np.column_stack(np.divmod(np.arange(len(nodes)), columns))[:, ::-1]
    slot = _WIDE / len(nodes)
    chances = _matrix(rows, [nodes.index(node) for node in rows["from"]], nodes, len(nodes))
    tail, head = np.nonzero(chances)
    left, bottom = corners[tail, 0] + slot * (head + 0.08), corners[tail, 1]
    right, top = left + 0.84 * slot, bottom + _TALL * chances[tail, head]
    bars = np.array([[left, bottom], [right, bottom], [right, top], [left, top]]).transpose(2, 0, 1)
    # One pair of axes holds all the panels: dozens of real ones would take seconds to draw.
    with drawing(ax) as ax:
        color = service_look(service, services(results)).color if service else FAINT
        frames = [[(x, y + _TALL), (x, y), (x + _WIDE, y)] for x, y in corners]
        ticked = range(0, len(nodes), math.ceil(0.4 * len(nodes)))
        ticks = [(x + slot * (t + 0.5), y) for x, y in corners for t in ticked]
        frames += [[(x, y), (x, y - 0.03)] for x, y in ticks]
        levels = [[(x, y + h), (x + _WIDE, y + h)] for x, y in corners for h in (_TALL / 2, _TALL)]
        ax.add_collection(LineCollection(levels, colors="#dddddd", linewidths=0.4, zorder=0))
        ax.add_collection(LineCollection(frames, colors=INK, linewidths=0.3, zorder=0.5))
        ax.add_artist(
            PathPatch(Path.make_compound_path_from_polys(bars), fc=color, lw=0, gid="pmfs")
        )
        for node, (x, y), row in zip(nodes, corners, chances, strict=True):
            likeliest = np.flatnonzero(np.isclose(row, row.max()))
            name = plain(node, 8)
            if len(likeliest) == 1 and len(str(nodes[likeliest[0]])) + len(name) <= 6:
                name += f" → {plain(nodes[likeliest[0]])}"
            ax.text(x + _WIDE / 2, y + _TALL + 0.04, name, size=6, ha="center", in_layout=False)
        count = int(corners[-1, 1]) + 1
        ax.set_xticks(
            [x + slot * (t + 0.5) for x in range(columns) for t in ticked],
            [plain(nodes[t], 8) for _ in range(columns) for t in ticked],
            rotation=0 if all(len(str(node)) <= 2 for node in nodes) else 90,
        )
        heights = [y + _TALL * share for y in range(count) for share in (0, 0.5, 1)]
        ax.set_yticks(heights, ["0", "0.5", "1"] * count)
        ax.set(xlim=(-0.02, columns - 0.08), ylim=(-0.04, count - 0.1))
        ax.set(xlabel="next node", ylabel="probability")
        ax.spines[:].set_visible(False)
        whose = service_label(results, service) if service else "the target"
        title = f"The pmf of {whose} at each node"
        where = "" if results.run["paper"] else selection.where
        remarks = ["Each panel is a node at step 1, and an arrow points to its likeliest next node"]
        describe(ax, [title, where], remarks, shape=0.85 * count / columns)
        ax.tick_params(length=0, labelsize=5.5)
        return ax


def route_pmfs(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """The pmf that a car draws from at each step of its most likely route. The axes are 3D."""
    if ax is not None and ax.name != "3d":
        raise InputError('route_pmfs needs 3D axes. Make them with projection="3d".')
    selection, nodes = PointView(results, point).on_map("trip"), _small_map(results)
    policy, names = selection.policy(policy), services(results)
    rows, route = (selection.rows(name, policy) for name in ("likely_pmfs", "likely_route"))
    chances = _matrix(rows, rows["step"].to_numpy() - 1, nodes, len(route))
    step, head = np.nonzero(chances)
    top = math.ceil(5 * chances.max() - 1e-9) / 5
    colors = {s: service_look(s, names).color if s else _GREY for s in route["service"]}
    with drawing(ax, "3d") as ax:
        space: Any = ax
        shades = [colors[service] for service in route["service"].to_numpy()[step]]
        bars = (head - 0.4, step + 0.8, 0, 0.8, 0.4, chances[step, head])
        space.bar3d(*bars, color=shades, linewidth=0, lightsource=LightSource(160, 35), gid="pmfs")
        ticked = range(0, len(nodes), math.ceil(len(nodes) / 7))
        space.set_xticks(ticked, [plain(nodes[index], 8) for index in ticked])
        space.yaxis.set_major_locator(MaxNLocator(8, integer=True))
        space.zaxis.set_major_locator(MultipleLocator(0.2))
        space.set(xlim=(-0.5, len(nodes) - 0.5), ylim=(0.5, len(route) + 0.5), zlim=(0, top))
        space.set_xlabel("next node", labelpad=-4)
        space.set_ylabel("step", labelpad=-3)
        space.set_zlabel("probability", labelpad=-3)
        space.set_proj_type("ortho")  # so that equal bars are equally tall
        space.view_init(elev=28, azim=-66)
        space.set_box_aspect((4, 4, 2.6), zoom=0.82)
        for axis in (space.xaxis, space.yaxis, space.zaxis):
            axis.set_pane_color("white")
            axis.gridlines.set_alpha(0.35)
        entries = [
            (Patch(color=colors[name]), service_label(results, name))
            for name in names
            if name in colors
        ]
        title = ["The pmf drawn from at each step", selection.where]
        describe(ax, title, [ties(policy), mixture(policy)], entries, shape=1.0)
        ax.tick_params(pad=-2, labelsize=SMALL_FONT)
        space.tick_params("z", pad=0)
        return ax


def _small_map(results: Results) -> list[Any]:
    nodes: list[Any] = results.map_nodes["node"].tolist()
    if len(nodes) > _MOST_NODES:
        raise NothingToDrawError(
            f"Bars of pmfs are for maps of up to {_MOST_NODES} nodes. This has {len(nodes):,}."
        )
    return nodes


def _matrix(rows: Any, row_numbers: Any, nodes: list[Any], count: int) -> Any:
    """(count, nodes). Parallel links to one next node are added up."""
    chances = np.zeros((count, len(nodes)))
    heads = [nodes.index(node) for node in rows["to"]]
    np.add.at(chances, (row_numbers, heads), rows["probability"].to_numpy())
    return chances
