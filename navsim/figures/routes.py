"""Routes on the map."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from navsim.errors import InputError
from navsim.figures.reading import NothingToDrawError, PointView, look_of, mixture, services, ties
from navsim.figures.sheet import describe, drawing
from navsim.figures.streets import Entry, Streets
from navsim.figures.strokes import draw_moves, in_lanes, lanes_of
from navsim.figures.style import FAINT, INK, ONLY, SPREAD, Look, chance, service_look
from navsim.results.labels import service_label
from navsim.results.results import Results
from navsim.results.shapes import Points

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
            draw_moves(ax, streets, lines, look, "route")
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
        if not streets.numbered:  # a casing, since not every colour shows on the bands
            draw_moves(ax, streets, lines, Look("white", "-", ""), "casing", width=3.2)
        tied_names, entries = _draw_ties(ax, streets, lines, tied, names), []
        for name in ["", *names]:
            look = service_look(name, names) if name else Look(INK, "-", "")
            look = look._replace(marker="") if streets.numbered else look
            if own := [line for line, s in zip(lines, chosen, strict=True) if s == name]:
                dots = look.line(linestyle="", mec="white", mew=0.5, markersize=4.5)
                ax.plot(*junctions[marked & (chosen == name)].T, zorder=4, **dots)
                draw_moves(ax, streets, own, look, f"route:{name}")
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
            _meaning_of_chance(selection, route),
            f"Pale bands widen with each link's use by all cars, from {_LEAST_SPREAD:g} passes per "
            "trip" * (use is not None),
        ]
        return describe(ax, title, [*remarks, _jumps(route), remark], entries, shape=streets.shape)


def _meaning_of_chance(selection: PointView, route: Any) -> str:
    ending = "" if selection.arrives(route) else ". The route does not reach the destination"
    if "probability" not in route:
        return f"These results are too old to hold the route's probability{ending}"
    return f"The probability is that of a car making exactly these moves{ending}"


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
        beside = in_lanes(streets, moves, lanes, tied["lane"].abs().max())
        look = service_look(name, names)._replace(marker="")
        draw_moves(ax, streets, beside, look, f"tied:{name}", _TIED_WIDTH)
    return set(tied["service"])


def _tie_remark(tied: Any) -> str:
    if tied is None:
        return ""
    more = tied.groupby("step").size().max() > len(_TIED_LANES)
    return (
        f"Thin lines mark {f'up to {len(_TIED_LANES)} ' * int(more)}services whose "
        f"{tied['ranked_by'].iloc[0]} ties at that junction, of which the one listed first is "
        "followed"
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
        lanes = lanes_of(routes)
        widest = max(abs(lane) for each in lanes.values() for lane in each)
        for policy in routes:
            look = look_of(results, policy)._replace(marker="")
            look = look if len(routes) > 1 else look._replace(dashes="-")
            shifted = in_lanes(streets, routes[policy], lanes[policy], widest)
            draw_moves(ax, streets, shifted, look, f"route:{policy}", width=1.5)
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
        for policy in (policy for policy in tables if not selection.arrives(tables[policy])):
            remarks.append(f"The route of {selection.label(policy)} does not reach the destination")
        return describe(ax, title, remarks, entries, shape=streets.shape)


def _jumps(route: Any) -> str:
    jumps = int((~route["on_road"] & (route["from"] != route["to"])).sum())
    return "Moves that follow no road are drawn straight" if jumps else ""
