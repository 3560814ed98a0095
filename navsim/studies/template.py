"""A first experiment for a map: commented, and ready to run."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from navsim.errors import InputError
from navsim.roads.grid import grid_graph
from navsim.roads.legal import LegalMoves
from navsim.roads.roadmap import RoadMap
from navsim.sources import bundled_map, relative_path
from navsim.studies.maps import GRID_SPACING, GRID_SPEED, open_map, parse_settings

# A long trip shows the most, but the very longest tends to end in some odd corner.
_LONG = 0.9

_TEMPLATE = """\
# A navsim experiment. Paths are relative to this file. docs/experiments.md lists every key.
seed = 1

[map]
{map}

[trip]
origin = {origin}  # a node's id, or a point: {{ x = 1.5, y = 2.5 }}
destination = {destination}
horizon = "auto"  # long enough to arrive; or a number of steps

# How the driver would like to go. Kinds: shortest, route, logit, table, trips, optimal.
[target]
kind = "shortest"
noise = 0.1  # the share of probability spread over all legal moves

[[services]]
name = "fastest"
kind = "shortest"
weight = "time"
noise = 0.02
{by_length}
[[services]]
name = "relaxed"
kind = "logit"
scale = {scale}  # a detour of this many seconds makes a move e times less likely
noise = 0.05

[reward]
nodes = {{ {avoided} = -2.0 }}  # earned at each visit: negative for a place to avoid
# per_second = -0.01

[study]
cars = 200  # for each policy; costs and regret are exact at any number
policies = ["select", "oracle", "only:*"]  # also blend, myopic, random, target

# Every combination of these values is run.
# [sweep]
# "target.noise" = [0.05, 0.1, 0.2]
"""
_BY_LENGTH = """
[[services]]
name = "shortest"
kind = "shortest"
weight = "length"
noise = 0.05
"""


def write_experiment(file: Path, map_name: str | None, settings: Sequence[str]) -> None:
    if file.exists():
        raise InputError(f"{file} exists already. Choose another name, or remove it.")
    options = parse_settings(settings)
    if map_name is None:
        if options:
            raise InputError("--set says how to read a map. Give --map too.")
        roadmap = RoadMap(grid_graph(5, 5, spacing=GRID_SPACING, speed=GRID_SPEED))
        options = {"grid": [5, 5]}
    else:
        roadmap, options = open_map(map_name, options), {"file": map_name} | options
        paths = {"nodes"} if bundled_map(map_name, Path()) else {"file", "nodes"}
        for key in paths & options.keys():
            options[key] = relative_path(Path(options[key]).absolute(), file.resolve().parent)

    route = _long_route(LegalMoves(roadmap))
    times = roadmap.time[roadmap.time > 0]
    text = _TEMPLATE.format(
        map="\n".join(f"{key} = {_toml(value)}" for key, value in options.items()),
        origin=_toml(str(roadmap.nodes[route[0]])),
        destination=_toml(str(roadmap.nodes[route[-1]])),
        by_length="" if np.isnan(roadmap.length).any() else _BY_LENGTH,
        scale=float(f"{np.median(times) / 2:.2g}") if len(times) else 1.0,
        avoided=_toml(str(roadmap.nodes[route[(len(route) - 1) // 2]])),
    )
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("x", encoding="utf-8") as stream:
        stream.write(text)


def _long_route(legal: LegalMoves) -> list[int]:
    def far(times: Any, start: int) -> int | None:
        nodes = np.setdiff1d(np.flatnonzero(np.isfinite(times)), [start])
        order = nodes[np.argsort(times[nodes], kind="stable")]
        return int(order[int(_LONG * len(order))]) if len(order) else None

    roadmap = legal.roadmap
    roads = np.flatnonzero(roadmap.tails != roadmap.heads)
    if not len(roads):
        raise InputError("No road of this map joins two nodes, so no trip can be made on it.")
    core = legal.paths.largest_component(legal.usable(None))
    start = int(legal.node_of_state[core[0]] if len(core) > 1 else roadmap.tails[roads[0]])
    destination = far(legal.times_from(np.array([start])), start)
    assert destination is not None
    origin = far(legal.times_to(destination), destination)
    return legal.route(start if origin is None else origin, destination).nodes


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
