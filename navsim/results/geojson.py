"""Routes, link use and queues as GeoJSON (RFC 7946), for maps whose place on Earth is known."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from navsim.results.fit import is_fit
from navsim.results.names import Tables
from navsim.results.points import featured_points, rows_with
from navsim.results.shapes import Shapes
from navsim.roads.crs import to_degrees

# Noise takes a trace of the cars to every link of a city.
_LEAST_USE = 1e-4
_KEYS = ["point", "policy"]
_LINK = ["link", "from", "to"]
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode

_Move = tuple[int, Any, Any]  # as in _LINK
_Features = Iterator[tuple[list[_Move], dict[str, Any]]]


def geojson_files(results: Tables) -> dict[str, str]:
    """By file name, the text of each that has something to hold."""
    shapes = _in_degrees(results)
    if shapes is None:
        return {}
    tables = results.tables
    if is_fit(results.run):
        layers = {"link_use": _by_link(tables["link_use"])}
    else:
        points, most = featured_points(results), results.run["experiment"]["study"]["routes"]
        wanted = ("likely_route", "cars", "steps", "link_use", "link_intervals")
        rows = {n: rows_with(tables[n], "point", points) for n in wanted if n in tables}
        layers = {"routes": _routes(shapes, rows, most)} | _loads(rows)
    texts = {name: _collection(features, shapes) for name, features in layers.items()}
    return {f"{name}.geojson": text for name, text in texts.items() if text}


def _in_degrees(results: Tables) -> Shapes | None:
    facts = results.run["map"]
    if not (facts["lonlat"] or "crs" in facts):
        return None
    shapes = Shapes(results)
    if "crs" in facts:
        points = np.vstack([shapes.xy, shapes.points]) - facts["offset"]
        both = to_degrees(facts["crs"], points, lonlat=facts["lonlat"])
        if both is None:
            return None
        shapes.xy, shapes.points = np.split(both, [len(shapes.xy)])
    return shapes


def _loads(rows: dict[str, Any]) -> dict[str, _Features]:
    if "link_use" in rows:
        use = rows["link_use"][[*_KEYS, *_LINK, "uses"]]
        return {"link_use": _by_link(use[use["uses"] >= _LEAST_USE])}
    if "link_intervals" not in rows:
        return {}
    intervals = rows["link_intervals"]
    totals = {"from": "first", "to": "first", "entered": "sum", "left": "sum"}
    cars = intervals.groupby([*_KEYS, "link"], as_index=False, sort=False).agg(totals)
    queues = intervals[[*_KEYS, *_LINK, "time", "queue", "flow"]][intervals["queue"] > 0]
    return {"link_use": _by_link(cars), "queues": _by_link(queues)}


def _moves(rows: Any) -> list[_Move]:
    return list(zip(*(rows[column].tolist() for column in _LINK), strict=True))


def _by_link(rows: Any) -> _Features:
    for move, row in zip(_moves(rows), rows.to_dict("records"), strict=True):
        yield [move], row | {"from": str(move[1]), "to": str(move[2])}


def _routes(shapes: Shapes, rows: dict[str, Any], most: int) -> _Features:
    def of_run(table: str, keys: Any) -> Any:
        return rows_with(rows_with(rows[table], "point", [keys[0]]), "policy", [keys[1]])

    def runs(table: str) -> Iterator[tuple[Any, Any]]:
        found = rows[table][_KEYS].drop_duplicates().to_numpy() if table in rows else ()
        return ((keys, of_run(table, keys)) for keys in found)

    def route(keys: Any, moves: list[_Move], **facts: Any) -> tuple[list[_Move], dict[str, Any]]:
        ends = {"from": str(moves[0][1]), "to": str(moves[-1][2])}
        return moves, {"point": int(keys[0]), "policy": keys[1]} | ends | facts

    for keys, steps in runs("likely_route"):
        chance = float(steps["probability"].iloc[-1]) if "probability" in steps else None
        yield route(keys, _moves(steps), kind="likeliest", probability=chance)
    for keys, steps in runs("steps"):
        cars = of_run("cars", keys)
        for moves, status, trips in _commonest(shapes, steps, cars, most):
            counts = {"status": status, "trips": trips, "share": trips / len(cars)}
            yield route(keys, moves, kind="driven", **counts)


def _commonest(
    shapes: Shapes, steps: Any, cars: Any, most: int
) -> Iterator[tuple[list[_Move], str, int]]:
    """Routes, with how they ended and how many trips took each. A trip's rows are in a run."""
    codes = steps["link"].to_numpy(np.int64, copy=True)
    off_road = codes < 0
    ends = [np.array(shapes.numbers(steps[end][off_road]), int) for end in ("from", "to")]
    codes[off_road] = -1 - ends[0] * len(shapes.names) - ends[1]
    firsts = np.flatnonzero(steps["step"].to_numpy() == 1)
    keys = [key for key in ("car", "episode") if key in steps]
    statuses = steps[keys].iloc[firsts].merge(cars[[*keys, "status"]], "left", keys)["status"]
    routes = [codes[a:b].tobytes() for a, b in pairwise([*firsts.tolist(), len(codes)])]
    start = dict(zip(routes, firsts.tolist(), strict=True))
    for (route, status), trips in Counter(zip(routes, statuses, strict=True)).most_common(most):
        trip = slice(start[route], start[route] + len(route) // codes.itemsize)
        yield _moves({name: steps[name].array[trip] for name in _LINK}), status, trips


def _collection(features: _Features, shapes: Shapes) -> str:
    """A feature a line. One with an unplaced node has no geometry, and JSON has no ∞ or NaN."""

    @cache
    def positions(move: _Move) -> list[str]:
        return [f"[{x:.7f},{y:.7f}]" for x, y in shapes.move(*move).tolist()]  # to a centimetre

    lines = []
    for moves, facts in features:
        line = ",".join(
            [positions(moves[0])[0], *(p for move in moves for p in positions(move)[1:])]
        )
        placed = "nan" not in line and "inf" not in line
        geometry = f'{{"type":"LineString","coordinates":[{line}]}}' if placed else "null"
        unknown = [k for k, v in facts.items() if isinstance(v, float) and not math.isfinite(v)]
        properties = _encode(facts | dict.fromkeys(unknown))
        lines.append(f'{{"type":"Feature","properties":{properties},"geometry":{geometry}}}')
    credit = _encode(shapes.facts["credit"])
    head = f'{{"type":"FeatureCollection","attribution":{credit},"features":[\n'
    return head + ",\n".join(lines) + "\n]}\n" if lines else ""
