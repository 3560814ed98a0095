"""Routes on the map."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from navsim.errors import InputError
from navsim.figures.reading import NothingToDrawError, PointView, look_of, mixture, services, ties
from navsim.figures.sheet import describe, drawing
from navsim.figures.streets import Entry, Streets
from navsim.figures.style import FAINT, INK, ONLY, SPREAD, Look, chance, service_look
from navsim.results.labels import service_label
from navsim.results.results import Results
from navsim.results.shapes import Points

# Between routes on a shared road, as a share of the view's width.
_LANE, _LANE_OF_ARROWS = 0.01, 0.026
_MOST_MARKED = 50
_TIED_LANES = (1, -1, 2, -2)
_TIED_WIDTH = 1.0
# The spread of routes, in passes per trip: what is drawn, and what the view takes in.
_LEAST_SPREAD, _LEAST_IN_VIEW = 0.01, 0.05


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
        return describe(ax, [remark * (not streets.placed.all())], [], entries, shape=streets.shape)


def route_map(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """A policy's most likely route, coloured by service, over the spread of all its routes."""
    streets, selection = Streets(results), PointView(results, point).on_map("trip")
    policy = selection.policy(policy)
    route, names = selection.rows("likely_route", policy), services(results)
    lines, chosen = streets.moves(route), route["service"].to_numpy(object)
    use, tied = (selection.any_rows(name, policy) for name in ("link_use", "likely_ties"))
    use = None if use is None else use[use["uses"] >= _LEAST_SPREAD]
    # Markers stand where a service is chosen; on a long route, only where it changes.
    junctions = np.array([line[0] for line in lines])
    marked = np.append(True, chosen[1:] != chosen[:-1]) | (len(lines) <= _MOST_MARKED)
    with drawing(ax) as ax:
        in_view = [] if use is None else streets.moves(use[use["uses"] >= _LEAST_IN_VIEW])
        remark = streets.draw(ax, [*lines, *in_view, streets.end(selection, "destination")])
        tied_names, entries = _draw_ties(ax, streets, lines, tied, names), []
        for name in ["", *names]:
            look = service_look(name, names) if name else Look(INK, "-", "")
            look = look._replace(marker="") if streets.numbered else look
            if own := [line for line, s in zip(lines, chosen, strict=True) if s == name]:
                dots = look.line(linestyle="", mec="white", mew=0.5, markersize=4.5)
                ax.plot(*junctions[marked & (chosen == name)].T, zorder=4, **dots)
                _draw_moves(ax, streets, own, look, f"route:{name}")
            if own or name in tied_names:
                label = service_label(results, name) or "most likely route"
                entries.append((look.handle(linewidth=2), label))
        if tied_names:
            entries.append(
                (Line2D([], [], color=FAINT, lw=_TIED_WIDTH), "thin: a service that ties")
            )
        entries += _draw_spread(ax, streets, use)
        if not len(streets.end(selection, "origin")):  # the trip has several
            entries += streets.mark(ax, lines[0][:1], "origin")
        entries += streets.mark_trip(ax, selection)
        title = [
            f"Most likely route{_chance_of(route)}: {selection.label(policy)}",
            selection.where,
        ]
        remarks = [
            "Each move has the colour of the service followed" * bool(any(chosen)),
            mixture(policy),
            _tie_remark(tied) if "probability" in route else ties(policy),
            "The probability is that of a car driving exactly this route"
            if "probability" in route
            else "These results are too old to hold the route's probability",
            f"Pale bands widen with each link's use by all cars, from {_LEAST_SPREAD:g} passes per "
            "trip" * (use is not None),
        ]
        return describe(ax, title, [*remarks, _jumps(route), remark], entries, shape=streets.shape)


def _chance_of(route: Any) -> str:
    known = "probability" in route
    return f" (probability {chance(route['probability'].iloc[-1])})" if known else ""


def _draw_spread(ax: Axes, streets: Streets, use: Any) -> list[Entry]:
    def width(passes: Any) -> Any:
        return 1.2 + 7.0 * np.minimum(passes, 1.0)

    if use is None:
        return []
    band: dict[str, Any] = {"color": SPREAD, "capstyle": "round", "zorder": 2, "gid": "spread"}
    ax.add_collection(LineCollection(streets.moves(use), lw=width(use["uses"]), **band), False)
    keys = ((0.1, "0.1 passes per trip"), (1.0, "1 pass or more"))
    return [(Line2D([], [], color=SPREAD, lw=width(n), solid_capstyle="butt"), s) for n, s in keys]


def _draw_ties(
    ax: Axes, streets: Streets, lines: list[Points], tied: Any, names: list[str]
) -> set[str]:
    """Draw thin lines beside the route, and return the services that have any."""
    if tied is None:
        return set()
    rank = tied.groupby("step").cumcount()
    tied = tied.assign(lane=rank.map(dict(enumerate(_TIED_LANES)))).dropna(subset="lane")
    for name, rows in tied.groupby("service"):
        moves, lanes = [lines[step - 1] for step in rows["step"]], rows["lane"].tolist()
        beside = _in_lanes(streets, moves, lanes, tied["lane"].abs().max())
        look = service_look(name, names)._replace(marker="")
        _draw_moves(ax, streets, beside, look, f"tied:{name}", _TIED_WIDTH)
    return set(tied["service"])


def _tie_remark(tied: Any) -> str:
    if tied is None:
        return ""
    more = tied.groupby("step").size().max() > len(_TIED_LANES)
    return (
        f"Thin lines mark {f'up to {len(_TIED_LANES)} ' * int(more)}services that score just as "
        "well at that junction, of which the one listed first is followed"
    )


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
    routes = {policy: streets.moves(table) for policy, table in tables.items()}
    with drawing(ax) as ax:
        focus = [line for lines in routes.values() for line in lines]
        remark, entries = streets.draw(ax, [*focus, streets.end(selection, "destination")]), []
        lanes = _lanes(routes)
        widest = max(abs(lane) for each in lanes.values() for lane in each)
        for policy in routes:
            look = look_of(results, policy)._replace(marker="")
            look = look if len(routes) > 1 else look._replace(dashes="-")
            shifted = _in_lanes(streets, routes[policy], lanes[policy], widest)
            _draw_moves(ax, streets, shifted, look, f"route:{policy}", width=1.5)
            name = policy.removeprefix(ONLY)
            label = selection.label(policy) if name == policy else service_label(results, name)
            entries.append((look.handle(linewidth=1.5), label + _chance_of(tables[policy])))
        entries += streets.mark_trip(ax, selection)
        what = "route of the target" if list(routes) == ["target"] else "routes"
        if all(policy.startswith(ONLY) for policy in routes):
            what = "routes of the services" if len(routes) > 1 else "route of the service"
        # The paper's cases differ only in their reward, which these policies do not heed.
        heedless = all(policy == "target" or policy.startswith(ONLY) for policy in routes)
        where = "" if results.run["paper"] and heedless else selection.where
        jumps = max(_jumps(table) for table in tables.values())
        beside = "Routes that share a road are drawn side by side" * (widest > 0)
        title, remarks = [f"Most likely {what}", where], [beside, jumps, remark]
        return describe(ax, title, remarks, entries, shape=streets.shape)


def _jumps(route: Any) -> str:
    jumps = int((~route["on_road"] & (route["from"] != route["to"])).sum())
    return "Moves that follow no road are drawn straight" if jumps else ""


def _lanes(routes: dict[str, list[Points]]) -> dict[str, list[float]]:
    """Each move is put aside only as far as those that share it need."""
    driven = {name: {line.tobytes() for line in lines} for name, lines in routes.items()}

    def lane(policy: str, line: Points) -> float:
        sharing = [name for name in routes if line.tobytes() in driven[name]]
        return sharing.index(policy) - (len(sharing) - 1) / 2

    return {policy: [lane(policy, line) for line in lines] for policy, lines in routes.items()}


def _in_lanes(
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


def _draw_moves(
    ax: Axes, streets: Streets, lines: list[Points], look: Look, gid: str, width: float = 2.0
) -> None:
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
