"""Routes on the map."""

from collections.abc import Sequence
from itertools import groupby
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from navsim.errors import InputError
from navsim.figures.reading import (
    NothingToDrawError,
    PointView,
    look_of,
    mixture,
    service_label,
    services,
    ties,
)
from navsim.figures.sheet import caption, drawing
from navsim.figures.streets import Points, Streets
from navsim.figures.style import INK, ONLY, Look, service_look
from navsim.results.results import Results

_LANE = 0.01  # between routes on a shared road, as a share of the view's width
_MOST_MARKED = 50


def street_map(
    results: Results, *, ax: Axes | None = None, route: Sequence[int] | None = None
) -> Axes:
    """The whole map or, given `route` as link numbers, that route and its surroundings."""
    streets = Streets(results)
    links = [] if route is None else list(route)
    for link in links:
        if not isinstance(link, Integral) or not 0 <= int(link) < streets.count:
            raise InputError(f"There is no link {link!r}. Links are 0 to {streets.count - 1}.")
    lines = [streets.link(link) for link in links]
    with drawing(ax) as ax:
        remark, entries = streets.draw(ax, lines), []
        if lines:
            look = Look("#d55e00", "-", "")
            _draw_moves(ax, streets, lines, look, "route")
            entries = [(look.handle(linewidth=2), "route")]
            entries += streets.mark(ax, lines[0][:1], "origin")
            entries += streets.mark(ax, lines[-1][-1:], "destination")
        return caption(ax, [remark], entries, shape=streets.shape)


def route_map(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """A policy's most likely route, each move in the colour of the service chosen for it."""
    streets, selection = Streets(results), PointView(results, point).on_map("trip")
    policy = selection.policy(policy)
    route, names = selection.rows("likely_route", policy), services(results)
    lines, chosen = _lines(streets, route), route["service"].to_numpy(object)
    # Markers stand where a service is chosen; on a long route, only where it changes.
    junctions = np.array([line[0] for line in lines])
    marked = np.append(True, chosen[1:] != chosen[:-1]) | (len(lines) <= _MOST_MARKED)
    with drawing(ax) as ax:
        remark, entries = streets.draw(ax, [*lines, streets.end(selection, "destination")]), []
        for name in ["", *names]:
            own = [line for line, s in zip(lines, chosen, strict=True) if s == name]
            if own:
                look = service_look(name, names) if name else Look(INK, "-", "")
                if streets.numbered:
                    look = look._replace(marker="")
                else:
                    starts = junctions[marked & (chosen == name)]
                    dots = look.line(linestyle="", mec="white", mew=0.5, markersize=4.5)
                    ax.plot(*starts.T, zorder=4, **dots)
                _draw_moves(ax, streets, own, look, f"route:{name}")
                entries.append((look.handle(linewidth=2), service_label(name) or policy))
        if not len(streets.end(selection, "origin")):  # the trip has several
            entries += streets.mark(ax, lines[0][:1], "origin")
        entries += streets.mark_trip(ax, selection)
        title = [f"Most likely route of {policy}", selection.where, ties(policy)]
        title += [mixture(policy), _jumps(route), remark]
        return caption(ax, title, entries, shape=streets.shape)


def service_routes(
    results: Results,
    *,
    ax: Axes | None = None,
    point: int | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    """Most likely routes side by side: by default those of `target` and each `only:<service>`."""
    streets, selection = Streets(results), PointView(results, point).on_map("trip")
    if policies is None:
        run = selection.summary["policy"].tolist()
        policies = [p for p in run if p == "target"] + [p for p in run if p.startswith(ONLY)]
    if not len(policies):
        raise NothingToDrawError('No route to draw. Add "target" and "only:*" to study.policies.')
    tables = {p: selection.rows("likely_route", p) for p in selection.policies(policies)}
    routes = {policy: _lines(streets, table) for policy, table in tables.items()}
    with drawing(ax) as ax:
        focus = [line for lines in routes.values() for line in lines]
        remark, entries = streets.draw(ax, [*focus, streets.end(selection, "destination")]), []
        for policy in routes:
            look = look_of(results, policy)._replace(marker="")
            look = look if len(routes) > 1 else look._replace(dashes="-")
            shifted = _in_lanes(streets, policy, routes)
            _draw_moves(ax, streets, shifted, look, f"route:{policy}", width=1.5)
            entries.append((look.handle(linewidth=1.5), service_label(policy.removeprefix(ONLY))))
        entries += streets.mark_trip(ax, selection)
        what = "route of the target" if list(routes) == ["target"] else "routes"
        if all(policy.startswith(ONLY) for policy in routes):
            what = "routes of the services" if len(routes) > 1 else "route of the service"
        # The paper's cases differ only in their reward, which these policies do not heed.
        heedless = all(policy == "target" or policy.startswith(ONLY) for policy in routes)
        where = "" if results.run["paper"] and heedless else selection.where
        jumps = max(_jumps(table) for table in tables.values())
        title = [f"Most likely {what}", where, jumps, remark]
        return caption(ax, title, entries, shape=streets.shape)


def _lines(streets: Streets, route: Any) -> list[Points]:
    moves = zip(route["link"], route["from"], route["to"], strict=True)
    return [streets.link(link) if link >= 0 else streets.at(ends) for link, *ends in moves]


def _jumps(route: Any) -> str:
    jumps = int((~route["on_road"] & (route["from"] != route["to"])).sum())
    return "Moves that follow no road are drawn straight" if jumps else ""


def _in_lanes(streets: Streets, policy: str, routes: dict[str, list[Points]]) -> list[Points]:
    """The policy's moves, each moved aside only as far as those that share it need."""
    driven = {name: {line.tobytes() for line in lines} for name, lines in routes.items()}

    def lane(line: Points) -> float:
        sharing = [name for name in routes if line.tobytes() in driven[name]]
        return sharing.index(policy) - (len(sharing) - 1) / 2

    if streets.numbered:
        return [streets.beside(line, 2 * _LANE * lane(line)) for line in routes[policy]]
    stretches = groupby(routes[policy], lane)
    return [np.vstack([streets.beside(np.vstack([*run]), _LANE * n) for n, run in stretches])]


def _draw_moves(
    ax: Axes, streets: Streets, lines: list[Points], look: Look, gid: str, width: float = 2.0
) -> None:
    stroke: dict[str, Any] = {"color": look.color, "linewidth": width, "zorder": 3, "gid": gid}
    if not streets.numbered:
        # Joined where they meet, so that dashes run on across short links.
        joined = [[lines[0]]]
        for line in lines[1:]:
            if np.array_equal(joined[-1][-1][-1], line[0]):
                joined[-1].append(line[1:])
            else:
                joined.append([line])
        runs = [np.vstack(parts) for parts in joined]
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
