"""SUMO networks: the edges open to cars, and the turns that their connections allow."""

import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from navsim.errors import InputError, refuse, require
from navsim.files.markup import walk_xml
from navsim.files.text import read_text_and_notes
from navsim.roads.readers.draft import OSM_CREDIT, Attributes, Draft, Edge, count, require_room
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.speeds import KMH

_CAR = "passenger"
_ELEMENTS = {"net", "edge", "lane", "junction", "connection"}


def read_sumo(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read a SUMO network, with its legal turns."""
    draft = Draft("sumo", str(path), options, [path], lonlat=False)
    net, lines, limits = _read_net(path, draft)
    roads: dict[Edge, Any] = {}
    faults = []
    for edge in net.getEdges():
        if lanes := [lane for lane in edge.getLanes() if lane.allows(_CAR)]:
            try:
                ends = [
                    _add_junction(node, draft) for node in (edge.getFromNode(), edge.getToNode())
                ]
                roads[draft.add_link(ends[0], ends[1], _describe(edge, lanes, limits))] = edge
            except ValueError as cause:
                faults.append(f"{path}, line {lines[edge.getID()]}: edge {edge.getID()!r} {cause}")
    refuse(faults)
    if closed := len(net.getEdges()) - len(roads):
        draft.notes.append(f"Left out {count(closed, 'edge')} with no lane for cars.")
    draft.notes.append("Times are those of each edge's fastest car lane; junctions take no time.")
    if any(edge.getType().startswith("highway.") for edge in roads.values()):
        draft.credit = OSM_CREDIT
    onward = {key: edge.getAllowedOutgoing(_CAR) for key, edge in roads.items()}
    draft.ban_turns_except(lambda into, out: roads[out] in onward[into])
    if draft.banned_turns and options.turn_restrictions and not any(onward.values()):
        draft.warnings.append("No <connection> allows a car to turn. See `turn_restrictions`.")
    return draft.finish()


def _read_net(path: Path, draft: Draft) -> tuple[Any, dict[str, int], dict[str, float]]:
    """sumolib's network, fed from the guarded XML walk; edges' lines; types' limits."""
    reader = require("sumolib.net", extra="sumo", purpose="Reading SUMO networks").NetReader()
    text, notes = read_text_and_notes(path, draft.options.encoding)
    draft.notes += notes
    require_room(text.count("<lane ") + text.count("<connection "), path, attributes=4)
    lines: dict[str, int] = {}
    limits: dict[str, float] = {}
    types = [""]
    faults = []

    def start(tag: str, at: dict[str, str], line: int) -> None:
        if at.get("allow"):  # It overrides `disallow` in SUMO, and not in sumolib.
            at.pop("disallow", None)
        # sumolib 1.20 does not see what a connection allows.
        if tag == "connection" and not _allows_cars(at):
            return
        # SUMO takes these two as the defaults spelled out; sumolib would drop the road.
        for name, default in (("allow", "all"), ("function", "normal")):
            if at.get(name) == default:
                del at[name]
        if tag == "edge" and lines.setdefault(at.get("id", ""), line) != line:
            faults.append(f"{path}, line {line}: the edge id {at.get('id')!r} is repeated.")
        if tag == "edge" and at.get("function") == "connector":
            draft.left_out["to or from a district"].append(f"line {line}")
        try:
            if tag == "type":
                types.append(at["id"])
            elif tag == "restriction" and at["vClass"] == _CAR:
                limits[types[-1]] = float(at["speed"])
            elif tag == "location" and at.get("projParameter", "!") not in ("!", "-", "."):
                x, y = map(float, at["netOffset"].split(",")[:2])
                draft.crs, draft.offset = at["projParameter"], (x, y)
            elif tag in _ELEMENTS:
                reader.startElement(tag, at)
        except (LookupError, ValueError, AttributeError, TypeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            faults.append(f"{path}, line {line}: <{tag}> cannot be read: {cause}.")

    def end(tag: str, content: str) -> None:
        if tag in _ELEMENTS and tag != "net":
            reader.endElement(tag)

    walk_xml(text, path, start, end)
    refuse(faults)
    if not lines:
        raise InputError(f"{path} has no <edge>. Give the .net.xml file that netconvert writes.")
    return reader.getNet(), lines, limits


def _allows_cars(at: dict[str, str]) -> bool:
    if at.get("allow"):
        return not {_CAR, "all"}.isdisjoint(at["allow"].split())
    return {_CAR, "all"}.isdisjoint(at.get("disallow", "").split())


def _add_junction(node: Any, draft: Draft) -> Hashable:
    try:
        x, y = node.getCoord()[:2]
    except TypeError:
        x = y = math.nan
    if not math.isfinite(x + y):
        raise ValueError(f"ends at {node.getID()!r}, which is not a junction with x and y.")
    draft.nodes[node.getID()] = {"x": x, "y": y}
    return str(node.getID())


def _describe(edge: Any, lanes: list[Any], limits: dict[str, float]) -> Attributes:
    # A type's limit for cars replaces that of each lane.
    speeds = {lane: limits.get(edge.getType(), lane.getSpeed()) for lane in lanes}
    if not all(0 < speeds[la] < math.inf and 0 <= la.getLength() < math.inf for la in lanes):
        raise ValueError("has a lane whose speed or length is not a number above 0.")
    fastest = min(lanes, key=lambda lane: lane.getLength() / speeds[lane])
    link: Attributes = {
        "id": edge.getID(),
        "time": fastest.getLength() / speeds[fastest],
        "length": fastest.getLength(),
        "speed": speeds[fastest] / KMH,
        "lanes": float(len(lanes)),
    }
    shape = [edge.getFromNode().getCoord(), *fastest.getShape(), edge.getToNode().getCoord()]
    link["geometry"] = np.array([point[:2] for point in shape], dtype=np.float64)
    kinds = [kind.partition(".") for kind in edge.getType().split("|")]
    highway = next((name for group, _, name in kinds if group == "highway"), "")
    labels = {"name": edge.getName(), "link_type": edge.getType(), "highway": highway}
    return link | {name: label for name, label in labels.items() if label}
