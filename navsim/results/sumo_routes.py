"""The routes that a fleet's cars drove on a SUMO net, as SUMO route files."""

import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import quoteattr

from navsim.results.names import Tables
from navsim.results.points import on_saved_map

_LONGEST_NAME = 40
# By default SUMO starts a car at rest on the rightmost lane, which alone would make queues.
_INSERTION = 'departLane="best" departSpeed="max"'


def route_files(results: Tables) -> dict[str, str]:
    """By file name, the XML for each logged point and policy. Empty but for a SUMO net."""
    tables = results.tables
    is_fleet = "fleet" in results.run.get("experiment", ())
    if not (is_fleet and "steps" in tables and "id" in tables["map_links"]):
        return {}
    edges = tables["map_links"].set_index("link")["id"]
    # Numbers keep apart the policies whose names differ only in what a file's name cannot hold.
    policies = list(dict.fromkeys(tables["summary"]["policy"]))
    points, keys = set(on_saved_map(results)), ["point", "policy"]
    cars, files = tables["cars"].groupby(keys), {}
    for (point, policy), steps in tables["steps"].groupby(keys, sort=False):
        if point in points:
            words = "_".join(re.findall(r"[a-z0-9]+", policy.lower()))[:_LONGEST_NAME]
            name = f"point_{point}_policy_{policies.index(policy) + 1}_{words}".rstrip("_")
            lines = _lines(cars.get_group((point, policy)), steps, edges)
            files[f"{name}.rou.xml"] = "\n".join(lines) + "\n"
    return files


def _lines(cars: Any, steps: Any, edges: Any) -> Iterator[str]:
    steps = steps.sort_values(["car", "step"])
    routes = steps["link"].map(edges).groupby(steps["car"]).agg(" ".join).to_dict()
    moved = cars[cars["car"].isin(list(routes))].sort_values(["depart", "car"])
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    if len(moved) < len(cars):
        yield f"<!-- Cars that drove no edge, and are left out: {len(cars) - len(moved)} -->"
    yield "<routes>"
    for car, depart, status in zip(moved["car"], moved["depart"], moved["status"], strict=True):
        yield f'    <vehicle id="{car}" depart="{depart:.3f}" {_INSERTION}>'
        yield f"        <route edges={quoteattr(routes[car])}/>"
        if status != "arrived":
            yield f'        <param key="status" value="{status}"/>'
        yield "    </vehicle>"
    yield "</routes>"
