"""A first experiment for a map: commented, and ready to run."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from navsim.errors import InputError
from navsim.plans.maps import GRID_SPACING, GRID_SPEED, open_map, parse_settings
from navsim.plans.showcase import Showcase, showcase
from navsim.roads.grid import grid_graph
from navsim.roads.legal import LegalMoves
from navsim.roads.roadmap import RoadMap
from navsim.sources import bundled_map, relative_path

# Twice or more what one turn against the target below costs, so that going round pays.
_PENALTY_PER_TURN = 10.0

_TEMPLATE = """\
# A navsim experiment. Paths are relative to this file. docs/experiments.md lists every key.
seed = 1

[map]
{map}

[trip]
origin = {origin}  # a node's id, or a point: {{ x = 1.5, y = 2.5 }}
destination = {destination}
horizon = "arrival"  # the trip ends on arrival; or a number of steps

# How the driver would like to go. Also: route, logit, recursive_logit, table, trips, optimal.
[target]
kind = "shortest"
noise = 0.1  # the share of probability spread over all legal moves

[[services]]
name = "fastest"
kind = "shortest"
weight = "time"
noise = 0.02
{by_length}{detour}
[[services]]
name = "relaxed"
kind = "logit"
scale = {scale}  # a detour of this many seconds makes a move e times less likely
noise = 0.05

[reward]
nodes = {{ {avoided} = {penalty} }}  # earned at each visit: negative for a place to avoid
# per_second = -0.01
# once = {{ {avoided} = 4.0 }}  # earned on the first visit alone

[study]
cars = 200  # for each policy; costs and regret are exact at any number
policies = ["select", "oracle", "only:*"]  # also blend, myopic, random, target
visits = [{avoided}]  # report the chance of passing there

# Every combination of these values is run.
# [sweep]
# "target.noise" = [0.05, 0.1, 0.2]

# Your own words for the figures and printed tables.
# [output.labels]
# select = "our method"
"""
_BY_LENGTH = """
[[services]]
name = "shortest"
kind = "shortest"
weight = "length"
noise = 0.05
"""
_DETOUR = """
[[services]]
name = "detour"
kind = "shortest"
avoid = {{ links = {links} }}  # the roads into the place to avoid
noise = 0.05
"""


def write_experiment(file: Path, map_name: str | None, settings: Sequence[str]) -> None:
    """What `navsim init` does. It never replaces a file."""
    if file.exists():
        raise InputError(f"{file} exists already. Choose another name, or remove it.")
    options = parse_settings(settings)
    if map_name is None and options:
        raise InputError("--set says how to read a map. Give --map too.")
    options = {"u_turns": False} | options
    if map_name is None:
        options = {"grid": [5, 5]} | options
        grid = grid_graph(5, 5, spacing=GRID_SPACING, speed=GRID_SPEED)
        grid.graph["u_turns"] = False
        roadmap = RoadMap(grid)
    else:
        roadmap, options = open_map(map_name, options), {"file": map_name} | options
        paths = {"nodes"} if bundled_map(map_name, Path()) else {"file", "nodes"}
        for key in paths & options.keys():
            options[key] = relative_path(Path(options[key]).absolute(), file.resolve().parent)

    legal = LegalMoves(roadmap)
    text = _text(legal, showcase(legal), options)
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("x", encoding="utf-8") as stream:
        stream.write(text)


def _text(legal: LegalMoves, trip: Showcase, options: dict[str, Any]) -> str:
    roadmap, names = legal.roadmap, [str(node) for node in legal.roadmap.nodes]
    times = roadmap.time[roadmap.time > 0]
    by_length = not np.isnan(roadmap.length).any() and (
        legal.route(trip.origin, trip.destination, "length").nodes
        != legal.route(trip.origin, trip.destination).nodes
    )
    tails = np.unique(roadmap.tails[roadmap.heads == trip.place])
    links = [[names[tail], names[trip.place]] for tail in tails]
    return _TEMPLATE.format(
        map="\n".join(f"{key} = {_toml(value)}" for key, value in options.items()),
        origin=_toml(names[trip.origin]),
        destination=_toml(names[trip.destination]),
        by_length=_BY_LENGTH if by_length else "",
        detour=_DETOUR.format(links=_toml(links)) if trip.has_way_round else "",
        scale=float(f"{np.median(times) / 2:.2g}") if len(times) else 1.0,
        avoided=_toml(names[trip.place]),
        penalty=-_PENALTY_PER_TURN * max(trip.turns_aside, 1),
    )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
