"""The data behind the page's map, cut down to the room that it has."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.figures.style import AMOUNT
from navsim.report.views import View, views
from navsim.results.results import Results
from navsim.results.shapes import Shapes

_GRID = 1_000_000  # coordinates are whole numbers up to this
_SHARE_FOR_STREETS, _SHARE_FOR_CARDS = 0.5, 0.3
_NO_ROOM = "To keep this file small, it leaves out the decisions of this point and policy."
_FEWEST_LINKS = 1000


def atlas(results: Results, room: int) -> dict[str, Any]:
    """The streets, and a view of them for each featured point and policy, within `room` bytes."""
    shapes = Shapes(results)
    streets, remarks = _streets(results, shapes, int(_SHARE_FOR_STREETS * room))
    room -= _size(streets)
    kept: list[View] = []
    cards, reserve = [], int(_SHARE_FOR_CARDS * room)
    for view, make_cards in views(results, shapes):
        size = _size(view) + len(_NO_ROOM)
        if size > room - reserve * bool(kept):
            remarks.append("To keep this file small, the map leaves out some points or policies.")
            break
        room -= size
        kept.append(view)
        cards.append(make_cards)
    for view, make_cards in zip(kept, cards, strict=True):
        if make_cards and room > 0:
            found = {shapes.index[node]: each for node, each in make_cards().items()}
            view["cards"], room = found, room - _size(found)
        if make_cards and room <= 0:
            view |= {"cards": {}, "no_card": _NO_ROOM}
    points = results.run.get("points", 1)
    if 0 < (shown := len({view["point"] for view in kept})) < points:
        remarks.append(f"The map has {shown} of the study's {points:,} points.")
    ramp = [[round(255 * c) for c in AMOUNT(share)[:3]] for share in np.linspace(0, 1, 12)]
    return streets | {"views": kept, "remarks": remarks, "ramp": ramp}


def _size(data: Any) -> int:
    """In the page, where each of these four characters takes six."""
    text = json.dumps(data, separators=(",", ":"))
    return len(text) + 5 * sum(map(text.count, "<>&'")) + 1


def _streets(results: Results, shapes: Shapes, room: int) -> tuple[dict[str, Any], list[str]]:
    for links, bends, lost in _ever_fewer(results, shapes.count):
        streets = _encoded(shapes, links, bends)
        remarks = [f"To keep this file small, {lost}."] if lost else []
        if _size(streets) <= room:
            break
    if not shapes.placed.any():
        remarks.append(
            "The map has no coordinates, so it cannot be drawn. Find a junction by name."
        )
    elif missing := int((~shapes.placed).sum()):
        remarks.append(f"Nodes with no coordinates, not drawn: {missing:,}.")
    return streets, remarks


def _ever_fewer(results: Results, count: int) -> Iterator[tuple[NDArray[Any], bool, str]]:
    """The links to keep, whether with their bends, and what is lost."""
    yield np.arange(count), True, ""
    yield np.arange(count), False, "links are drawn straight"
    use = np.zeros(count)
    for name, amount in (
        ("link_use", "uses"),
        ("link_use", "observed"),
        ("link_intervals", "entered"),
    ):
        if amount in (table := results.tables.get(name, ())):
            use += np.bincount(table["link"], table[amount].clip(upper=1e9), count)
    order = np.argsort(-use, kind="stable")
    while (count := count // 2) >= _FEWEST_LINKS:
        yield np.sort(order[:count]), False, f"only the {count:,} busiest links are drawn, straight"


def _encoded(shapes: Shapes, links: Any, bends: bool) -> dict[str, Any]:
    everywhere = np.vstack([shapes.xy, shapes.points])
    everywhere = everywhere[np.isfinite(everywhere).all(axis=1)]
    everywhere = everywhere if len(everywhere) else np.zeros((1, 2))
    low, high = np.min(everywhere, axis=0), np.max(everywhere, axis=0)
    stretch = shapes.stretch_at((low[1] + high[1]) / 2)
    unit = float(((high - low) * stretch).max() or 1.0) / _GRID

    def whole(points: Any) -> Any:
        """−1 where there are no coordinates."""
        return np.nan_to_num((points - low) * stretch / unit, nan=-1).round().astype(int)

    whole_map = len(links) == shapes.count
    tails, heads = shapes.tails[links], shapes.heads[links]
    nodes = np.arange(len(shapes.names)) if whole_map else np.union1d(tails, heads)
    x, y = whole(shapes.xy[nodes]).T.tolist()
    points, starts = whole(shapes.points), shapes.starts
    bent = links[np.diff(starts)[links] > 2].tolist() if bends else []
    metres = shapes.metres_per_unit()
    return {
        "nodes": {
            "number": None if whole_map else nodes.tolist(),
            "name": [str(shapes.names[node]) for node in nodes],
            "x": x,
            "y": y,
        },
        "links": {
            "number": None if whole_map else links.tolist(),
            "from": tails.tolist(),
            "to": heads.tolist(),
            "bends": {n: points[starts[n] + 1 : starts[n + 1] - 1].ravel().tolist() for n in bent},
        },
        "metres": metres and metres * unit,
        "credit": shapes.facts["credit"] or "",
    }
