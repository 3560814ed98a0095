"""Amounts on the map: regret by node, and use, flow or queues by link."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from navsim.errors import InputError
from navsim.figures.reading import NothingToDrawError, PointView
from navsim.figures.sheet import colour_bar, describe, drawing
from navsim.figures.streets import Entry, Streets
from navsim.figures.style import AMOUNT, INCIDENT, INK, STREET
from navsim.results.results import Results
from navsim.results.shapes import Points

# Noise takes a few cars almost everywhere. Amounts below this share of the largest are left out.
_NEGLIGIBLE = 0.005
_ROUNDING = 1e-9
_SIDES = "Each direction of a road is drawn to the right of it"
_ONE_RUN = "The map shows all the cars of one run"


def regret_map(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """Where a policy's regret arises: each node's part of it, added up over the steps."""
    streets, selection = Streets(results), PointView(results, point).on_map("trip")
    policy = selection.policy(policy)
    rows = selection.rows("regret_by_node", policy).sort_values("regret", kind="stable")
    regret, places = rows["regret"].to_numpy(float), streets.at(rows["node"])
    if regret.max() < _ROUNDING:
        raise NothingToDrawError(f"{policy} has no regret at point {selection.point}.")
    finite = np.isfinite(regret)
    most = float(regret[finite].max(initial=_ROUNDING))
    shown = finite & (regret >= _NEGLIGIBLE * most)
    with drawing(ax) as ax:
        ends = [streets.end(selection, role) for role in ("origin", "destination")]
        remark = streets.draw(ax, [places[shown | ~finite], *ends], circles=False)
        areas = 8 + (150 if shown.sum() <= 50 else 50) * regret[shown] / most
        streets.note_discs(places[shown], np.sqrt(areas))
        dots = ax.scatter(
            places[shown, 0],
            places[shown, 1],
            s=areas,
            c=regret[shown],
            cmap=AMOUNT,
            norm=Normalize(0, most),
            edgecolors=INK,
            linewidths=0.3,
            zorder=6,
            gid="regret",
        )
        entries = streets.mark_trip(ax, selection)
        if shown.any():
            colour_bar(ax, dots, "regret at the node (nats)")
        if not finite.all():
            cross: dict[str, Any] = {"marker": "X", "color": INK, "ls": "", "markersize": 7}
            ax.plot(*places[~finite].T, zorder=8, gid="infinite", **cross)
            entries.append((Line2D([], [], **cross), "infinite regret"))
        total = f"Total: {regret.sum():.3g} nats" if finite.all() else "Total: infinite"
        hidden = ""
        if (rest := regret[finite & ~shown].sum()) > _ROUNDING:
            hidden = f"Nodes under {_NEGLIGIBLE * most:.2g} are left out ({rest:.2g} together)"
        title = [f"Where regret arises: {selection.label(policy)}", selection.where, total]
        remarks = [
            "Each disc is the exact regret of all the moves out of that node",
            hidden,
            remark,
        ]
        return describe(ax, title, remarks, entries, shape=streets.shape)


def link_use_map(
    results: Results, *, ax: Axes | None = None, point: int | None = None, policy: str | None = None
) -> Axes:
    """How often a car is expected to drive each link, exactly."""
    streets, selection = Streets(results), PointView(results, point).on_map("trip")
    policy = selection.policy(policy)
    rows = selection.rows("link_use", policy)
    with drawing(ax) as ax:
        ends = [streets.end(selection, role) for role in ("origin", "destination")]
        remark, entries = _draw_links(ax, streets, rows, "uses", "expected passes per trip", ends)
        entries += streets.mark_trip(ax, selection)
        title = [f"Where cars go: {selection.label(policy)}", selection.where]
        remarks = ["Values are exact", _SIDES, remark]
        if results.run["experiment"]["trip"]["jumps"]:
            remarks.append("Moves that follow no road are left out")
        return describe(ax, title, remarks, entries, shape=streets.shape)


def congestion_map(
    results: Results,
    *,
    ax: Axes | None = None,
    point: int | None = None,
    policy: str | None = None,
    time: float | None = None,
) -> Axes:
    """A fleet's queues in the interval that holds `time` (s), by default the most congested."""
    streets, selection = Streets(results), PointView(results, point).on_map("fleet")
    policy = selection.policy(policy)
    rows, interval = selection.rows("link_intervals", policy), selection.fleet_setting("interval")
    first, last = rows["time"].min(), rows["time"].max() + interval
    worst = "This is the interval with the most queueing" * (time is None)
    if time is None:
        time = rows.groupby("time")["queue"].sum().idxmax() + interval / 2
    elif not first <= time < last:
        raise InputError(f"No car drives at {time:g} s. Give a time from {first:g} to {last:g}.")
    start = time // interval * interval
    now = rows[(rows["time"] - start).abs() < interval / 2]
    with drawing(ax) as ax:
        driven = [streets.at(rows[end].unique()) for end in ("from", "to")]
        remark, entries = _draw_links(ax, streets, now, "queue", "mean queue (cars)", driven)
        # A queue outlasts its cause, so earlier incidents are marked too.
        entries += mark_incidents(ax, streets, selection, start + interval)
        end = min(start + interval, selection.stop(policy))
        title = f"Queues {selection.span(start, end)}: {selection.label(policy)}"
        remarks = ["A car queues once it has been on a link for its free-flow time", worst]
        remarks += [_ONE_RUN, _SIDES, remark]
        return describe(ax, [title, selection.where], remarks, entries, shape=streets.shape)


def flow_map(
    results: Results,
    *,
    ax: Axes | None = None,
    point: int | None = None,
    policy: str | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Axes:
    """The cars that left each link, in a fleet's whole run or from `start` to `end` (s).

    The span is widened to whole intervals of `fleet.interval`.
    """
    streets, selection = Streets(results), PointView(results, point).on_map("fleet")
    policy = selection.policy(policy)
    rows, interval = selection.rows("link_intervals", policy), selection.fleet_setting("interval")
    start, end = _whole_intervals(rows["time"], interval, start, end)
    within = rows[(rows["time"] + interval / 2).between(start, end)]
    cars = within.groupby("link", as_index=False).agg(cars=("left", "sum"))
    with drawing(ax) as ax:
        driven = [streets.at(rows[side].unique()) for side in ("from", "to")]
        remark, entries = _draw_links(ax, streets, cars, "cars", "cars that left the link", driven)
        entries += mark_incidents(ax, streets, selection, end)
        end = min(end, selection.stop(policy))
        title = [f"Flows {selection.span(start, end)}: {selection.label(policy)}", selection.where]
        return describe(ax, title, [_ONE_RUN, _SIDES, remark], entries, shape=streets.shape)


def _whole_intervals(
    times: Any, interval: float, start: float | None, end: float | None
) -> tuple[float, float]:
    first, last = times.min(), times.max() + interval
    span = first if start is None else start, last if end is None else end
    if not all(isinstance(t, Real) for t in span) or not max(span[0], first) < min(span[1], last):
        raise InputError(
            f"No car drives from {span[0]} to {span[1]}. Give a start and a later end, in seconds "
            f"from {first:g} to {last:g}."
        )
    low, high = (np.clip(span, first, last) / interval).round(9)
    return np.floor(low) * interval, np.ceil(high) * interval


def incident_places(streets: Streets, selection: PointView, start: float, end: float) -> Points:
    """The middle of each link that has an incident at some time in the span."""
    rows = selection.any_rows("incidents")
    links = [] if rows is None else rows["link"][(rows["start"] < end) & (rows["end"] > start)]
    return streets.along(np.array(links, np.int64), np.full(len(links), 0.5))


def mark_incidents(ax: Axes, streets: Streets, selection: PointView, before: float) -> list[Entry]:
    """Mark where incidents are, and return the legend's entries."""
    middles = incident_places(streets, selection, -np.inf, before)
    if not len(middles):
        return []
    # Nodes are round, and no amount is blue.
    cross: dict[str, Any] = {"marker": "X", "mfc": INCIDENT, "mec": "white", "mew": 0.6, "ls": ""}
    ax.plot(*middles.T, markersize=8, zorder=7, gid="incidents", **cross)
    rows, label = selection.rows("incidents"), "incidents, past or present"
    spans = rows[["start", "end"]][rows["start"] < before].drop_duplicates().to_numpy()
    if len(spans) == 1:
        label = f"incident {selection.span(*spans[0])}"
    return [(Line2D([], [], markersize=7, **cross), label)]


def _draw_links(
    ax: Axes, streets: Streets, rows: Any, column: str, label: str, focus: list[Any]
) -> tuple[str, list[Entry]]:
    finite = np.isfinite(rows[column])
    most = float(rows[column][finite].max()) if rows[column][finite].any() else 1.0
    endless, rows = [streets.link(link) for link in rows["link"][~finite]], rows[finite]
    rows = rows[rows[column] >= _NEGLIGIBLE * most].sort_values(column, kind="stable")
    amounts, lines = rows[column].to_numpy(float), [streets.link(link) for link in rows["link"]]
    remark = streets.draw(ax, [*lines, *endless, *focus])
    side = 0.012 if streets.numbered else 0.004
    scale = ScalarMappable(Normalize(0, most), AMOUNT)
    collection = LineCollection(
        [streets.beside(line, side, side) for line in lines],
        array=amounts,
        cmap=AMOUNT,
        norm=scale.norm,
        linewidths=0.7 + 2.3 * amounts / most,
        capstyle="round",
        zorder=3,
        gid=column,
    )
    ax.add_collection(collection, autolim=False)
    colour_bar(ax, scale, label)
    least = _NEGLIGIBLE * most
    unit = "passes per trip" if column == "uses" else "cars"
    rest = "no cars" if column == "cars" and least <= 1 else f"under {least:.2g} {unit}"
    entries = [(Line2D([], [], color=STREET), rest)]
    if endless:
        look: dict[str, Any] = {"color": INCIDENT, "linewidth": 3, "linestyle": (0, (1, 0.6))}
        beside = [streets.beside(line, side, side) for line in endless]
        ax.add_collection(LineCollection(beside, zorder=4, gid="infinite", **look), autolim=False)
        entries.append((Line2D([], [], **look), "infinite: a loop that is never left"))
    return remark, entries
