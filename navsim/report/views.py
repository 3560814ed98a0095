"""What the page's map shows of one point and policy: layers of amounts, marks and junctions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from navsim.figures.reading import PointView, choose_point, is_fleet
from navsim.figures.style import chance
from navsim.report.junctions import Cards, fleet_cards, trip_cards
from navsim.results.fit import is_fit
from navsim.results.names import MOST_DECISIONS, drivers_of
from navsim.results.points import featured_points
from navsim.results.results import Results
from navsim.results.shapes import Shapes

View = dict[str, Any]
Layer = dict[str, Any]
MakeCards = Callable[[], Cards] | None  # called only if the page has room for them

_LEAST_SHARE = 1e-4  # of a layer's largest amount
_MOST_AMOUNTS = 60_000
_ROUNDING = 1e-9
_MOST_MARKS = 200


def views(results: Results, shapes: Shapes) -> Iterator[tuple[View, MakeCards]]:
    """The likeliest to be wanted come first, since the page may have no room for all."""
    if is_fit(results.run):
        use = results.link_use
        layers = [
            _layer(f"{name.capitalize()} use", "passes", "links", use["link"], use[name])
            for name in ("observed", "predicted")
        ]
        yield _view("", "", layers), None
        return
    first = choose_point(results, None)
    for point in sorted(featured_points(results), key=lambda point: point != first):
        at = PointView(results, point)
        name = f"Point {point}: {at.where}" if at.where else ""
        for policy in sorted(at.policies(None), key=lambda policy: policy != "select"):
            own, cards = (_of_a_fleet if is_fleet(results) else _of_a_trip)(at, policy, shapes)
            yield _view(name, at.label(policy), []) | {"order": point} | own, cards


def _view(point: str, policy: str, layers: list[Layer]) -> View:
    empty: View = {"route": [], "marks": {}, "incidents": [], "cards": {}, "remarks": []}
    return {"point": point, "order": 0, "policy": policy, "layers": layers, "no_card": ""} | empty


def _layer(name: str, unit: str, on: str, places: Any, amounts: Any, slots: Any = None) -> Layer:
    """From the largest amount down to `least`, to three digits or as whole numbers."""
    amounts = np.asarray(amounts, float)
    most = amounts[np.isfinite(amounts)].max(initial=0.0)
    order = np.argsort(-amounts, kind="stable")
    least = max(_LEAST_SHARE * most, _ROUNDING, *amounts[order][_MOST_AMOUNTS : _MOST_AMOUNTS + 1])
    # Up to one digit, so that the page can state it exactly.
    power = 10.0 ** np.floor(np.log10(least))
    least = float(f"{np.ceil(least / power) * power:.1g}") if np.isfinite(least) else 1.0
    order = order[amounts[order] >= least][:_MOST_AMOUNTS]
    values = [
        "Infinity" if v == np.inf else round(v) if v >= 100 or v.is_integer() else float(f"{v:.3g}")
        for v in amounts[order].tolist()
    ]
    layer = {"name": name, "unit": unit, "on": on, "least": least, "values": values}
    layer["complete"] = not ((amounts > _ROUNDING) & (amounts < least)).any()
    layer["places"] = np.asarray(places)[order].tolist()
    return layer if slots is None else layer | {"slots": np.asarray(slots)[order].tolist()}


def _why_not(results: Results, what: str) -> str:
    study, sweep = (results.run["experiment"][key] for key in ("study", "sweep"))
    if not study["details"] or "study.details" in sweep:
        return f"This folder lacks {what}. Run it again with study.details = true."
    return (
        f"This folder lacks {what}, as navsim {results.run['navsim']} saved it. Run its run.json "
        "again to get them."
    )


def _of_a_trip(at: PointView, policy: str, shapes: Shapes) -> tuple[View, MakeCards]:
    use, regret, route, scores, advice = (
        at.any_rows(name, policy)
        for name in ("link_use", "regret_by_node", "likely_route", "scores", "advice")
    )
    marks = _marks(at, shapes)
    crowded = [role for role, nodes in marks.items() if len(nodes) > _MOST_MARKS]
    remarks = [f"The {len(marks.pop(role)):,} {role}s are too many to mark." for role in crowded]
    view: View = {"marks": marks, "layers": [], "remarks": remarks}
    if at.results.run["experiment"]["trip"]["jumps"]:
        view["remarks"].append("The amounts on links leave out the moves that follow no road.")
    if policy in drivers_of(at.results):
        remark = "A driver with memory has no exact link use, regret or scores."
        return view | {"remarks": [remark]}, None
    if use is None and route is None:
        return view | {"remarks": [_why_not(at.results, "the tables by link and junction")]}, None
    if use is not None:
        view["layers"].append(
            _layer("Where cars go", "passes per trip", "links", use["link"], use["uses"])
        )
    nodes, amounts = (
        ([], []) if regret is None else (shapes.numbers(regret["node"]), regret["regret"])
    )
    view["layers"].append(_layer("Where regret arises", "nats", "nodes", nodes, amounts))
    if route is not None:
        ends = (shapes.numbers(route[end]) for end in ("from", "to"))
        view["route"] = list(zip(route["link"].tolist(), *ends, strict=True))
        view["route_label"] = "most likely route"
        if not at.arrives(route):
            view["route_label"] += ", which does not arrive"
        if "probability" in route:
            view["route_label"] += f" (probability {chance(route['probability'].iloc[-1])})"
    if scores is None:
        why = _why_not(at.results, "the services' advice and scores")
        if "scores" in at.results.tables:
            why = "Advice and scores were not kept at this point. Name it in study.log."
        return view | {"no_card": why, "remarks": [*view["remarks"], why]}, None
    view["no_card"] = (
        "No scores are kept here. Either no car chooses at this junction, or it is not among the "
        f"{MOST_DECISIONS:,} places where cars pass or lose most."
    )
    return view, partial(trip_cards, at.results, policy, scores, advice)


def _marks(at: PointView, shapes: Shapes) -> dict[str, list[int]]:
    marks = {role: shapes.numbers(nodes) for role, nodes in at.rewarded().items() if len(nodes)}
    for role in ("origin", "destination"):
        if nodes := [node for node in at.ends(role) if node in shapes.index]:
            marks[role] = shapes.numbers(nodes)
    return marks


def _of_a_fleet(at: PointView, policy: str, shapes: Shapes) -> tuple[View, MakeCards]:
    rows, steps = (at.any_rows(name, policy) for name in ("link_intervals", "steps"))
    incidents, interval = at.any_rows("incidents"), at.fleet_setting("interval")
    view: View = {"layers": [], "remarks": []}
    if incidents is not None:
        spans = incidents[["link", "start", "end"]].itertuples(index=False)
        view["incidents"] = [(n, a, b if np.isfinite(b) else "Infinity") for n, a, b in spans]
    if rows is None:
        if not at.rows("cars", policy)["moves"].any():
            return view | {"remarks": ["No car moved."]}, None
        view["remarks"].append(_why_not(at.results, "queues and flows"))
    else:
        slots = (rows["time"] / interval).round().astype(int)
        queues = _layer("Queues", "cars", "links", rows["link"], rows["queue"], slots)
        queues["clock"] = {
            "interval": interval,
            "in_hours": at.by_the_clock,
            "stop": stop if np.isfinite(stop := at.stop(policy)) else None,
            "first": int(slots.min()),
            "last": int(slots.max()),
            "worst": int(rows["queue"].groupby(slots).sum().idxmax()),
        }
        cars = rows.groupby("link")["entered"].sum()
        view["layers"] += [queues, _layer("Where cars go", "cars", "links", cars.index, cars)]
    if steps is None:
        view["no_card"] = (
            "This folder lacks the log of moves at this point, and so the services followed and "
            "the regret at each junction. Name the point in study.log."
        )
        return view | {"remarks": [*view["remarks"], view["no_card"]]}, None
    regret = steps.groupby("from", sort=False)["regret"].sum()
    nodes = shapes.numbers(regret.index)
    view["layers"].append(_layer("Where regret arises", "nats", "nodes", nodes, regret))
    view["no_card"] = (
        f"No car left this junction, or it is not among the {MOST_DECISIONS:,} busiest."
    )
    return view, partial(fleet_cards, at.results, steps)
