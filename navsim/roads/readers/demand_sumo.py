"""Demand in SUMO's route files: trips, vehicles and flows."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from navsim.clock import DAY, HOUR, parse_moment
from navsim.errors import InputError, refuse, some
from navsim.files.markup import walk_xml
from navsim.files.rows import require_room
from navsim.files.text import read_text_and_notes
from navsim.roads.readers.demand_form import Demand, DemandOptions, Kind
from navsim.roads.readers.draft import count

_ROOTS = {"routes", "trips", "flows", "additional", "route-alternatives"}
_TO_TABLE = "Export its trips as CSV, with the columns origin, destination and departure"
_MATSIM = "MATSim plans, which navsim does not read. Give the output_trips.csv of its run"
_NOT_READ = {
    "population": _MATSIM,
    "plans": _MATSIM,
    "data": "SUMO data such as tazRelations, which navsim does not read. Run od2trips on it",
    "demand": "an Amitran matrix, which navsim does not read. Run SUMO's od2trips on it",
    "net": "a map, not demand. Name a file of trips or routes",
    "configuration": "a SUMO configuration. Name one of its route-files",
    "sumoConfiguration": "a SUMO configuration. Name one of its route-files",
}
_VEHICLES = {"trip", "vehicle", "flow"}
_TRAVELLERS = {"person", "personFlow", "container", "containerFlow"}
_CARS = {"passenger", "private", "taxi", "hov", "evehicle", "vip", "ignoring"}
_LIKE_CARS = {
    *("delivery", "truck", "trailer", "coach", "motorcycle", "moped"),
    *("emergency", "authority", "army", "custom1", "custom2"),
}
_BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_RAILTYPE": "rail",
}
_RATES = ("vehsPerHour", "perHour", "period", "probability")
_SPEEDS = {"maxSpeed", "desiredMaxSpeed", "speedFactor"}
_WAYS = ("via", "viaJunctions", "viaXY", "viaLonLat")

End = tuple[Kind, str]


@dataclass(slots=True)
class _Element:
    tag: str
    at: dict[str, str]
    line: int
    children: list["_Element"] = field(default_factory=list)

    def number(self, name: str, default: float | None = None) -> float:
        """An attribute of 0 or more. Times may be clock times."""
        if name not in self.at and default is not None:
            return default
        text = self.at.get(name, "").strip().removeprefix("exp(").removesuffix(")")
        try:
            moment = parse_moment(text) if ":" in text else None
            value = moment.seconds if moment and not moment.day else float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            found = f"{name}={self.at[name]!r}" if name in self.at else f"no {name}"
            raise ValueError(f"has {found}. Give a number of 0 or more.")
        return value


def read_sumo_demand(path: Path, options: DemandOptions) -> Demand:
    """Each vehicle's two ends and its departure. navsim finds the way between them itself."""
    text, notes = read_text_and_notes(path, options.encoding)
    elements = text.count("<") - text.count("</")
    require_room(path, elements, text.count("="))
    routes = _Routes(_parse(text, path))
    rows, faults = [], []
    for element in routes.vehicles:
        try:
            rows += [(*row, element.line) for row in routes.rows(element)]
        except ValueError as cause:
            name = f"<{element.tag}> {element.at.get('id', '')!r}"
            faults.append(f"{path}, line {element.line}: {name} {cause}")
    refuse(faults)
    warnings = [
        f"{path.name}: {what.format(count(number, 'element'))}."
        for what, number in routes.doubts.items()
    ]
    if not rows:
        raise InputError(" ".join([f"{path} has no trip, vehicle or flow of cars.", *warnings]))
    origins, destinations, cars, start, end, lines = zip(*rows, strict=True)
    if routes.are_given:
        notes.append(f"{path.name}: of a route, only the first and the last edge count.")
    return Demand(
        [name for _, name in origins],
        [name for _, name in destinations],
        [(a, b) for (a, _), (b, _) in zip(origins, destinations, strict=True)],
        np.array(cars),
        np.array(start),
        np.array(end),
        list(lines),
        notes,
        warnings,
        random=routes.random,
    )


def _parse(text: str, path: Path) -> _Element:
    stack = [_Element("", {}, 0)]

    def start(tag: str, at: dict[str, str], line: int) -> None:
        if len(stack) == 1 and tag not in _ROOTS:
            other = f"XML that starts with <{tag}>, which navsim does not read as demand"
            raise InputError(f"{path} is {_NOT_READ.get(tag, f'{other}. {_TO_TABLE}')}.")
        stack[-1].children.append(element := _Element(tag, at, line))
        stack.append(element)

    def end(tag: str, content: str) -> None:
        stack.pop()

    walk_xml(text, path, start, end)
    return stack[0].children[0]


class _Routes:
    """The definitions in a file, and what its vehicles come to."""

    def __init__(self, root: _Element) -> None:
        self.vehicles: list[_Element] = []
        self.doubts: Counter[str] = Counter()  # how many elements each warning is about
        self.random, self.are_given = 0, False
        self._named: dict[tuple[str, str], _Element] = {
            ("vType", name): _Element("vType", {"vClass": kind}, 0)
            for name, kind in _BUILT_IN_TYPES.items()
        }
        self._gather(root)

    def _gather(self, parent: _Element) -> None:
        for element in parent.children:
            kind = element.tag.removesuffix("Distribution")
            if element.tag in _VEHICLES:
                element.at = {
                    k: v for k, v in parent.at.items() if k in ("begin", "end")
                } | element.at
                self.vehicles.append(element)
            elif element.tag in _TRAVELLERS:
                self.doubts[f"left out {{}} <{element.tag}>, with any car that they take"] += 1
            elif element.tag in ("include", "calibrator"):
                self.doubts[f"any vehicles of {{}} <{element.tag}> are not read"] += 1
            elif kind in ("vType", "route", "taz", "interval"):
                if "id" in element.at:
                    self._named[kind, element.at["id"]] = element
                self._gather(element)

    def rows(self, vehicle: _Element) -> list[tuple[End, End, float, float, float]]:
        """Origin, destination, cars, start and end, for each pair of ends that it may have."""
        if not (share := self._car_share(vehicle)):
            return []
        if vehicle.tag == "flow":
            cars, start, end = self._flow(vehicle)
        elif (depart := vehicle.at.get("depart", "")).endswith(("riggered", "split")):
            self.doubts[f"left out {{}} with depart={depart!r}, which is no time"] += 1
            return []
        else:
            start = end = 0.0 if depart in ("begin", "now") else vehicle.number("depart")
            cars = 1.0
        named = self._named.get(("route", vehicle.at.get("route", "")))
        parts = [*vehicle.children, *([named] if named else [])]
        parts += [child for part in parts for child in part.children]
        if any(name in vehicle.at for name in _WAYS) or any(p.tag == "stop" for p in parts):
            self.doubts["cars drive straight past the via and the stops of {}"] += 1
        pairs = self._pairs(vehicle)
        return [(*pair, cars * share * part, start, end) for pair, part in pairs.items()]

    def _members(self, element: _Element, depth: int = 0) -> list[tuple[_Element, float]]:
        """A route or a type with the probability 1, or those of a distribution with theirs."""
        kind = element.tag.removesuffix("Distribution")
        if depth > 10:
            raise ValueError(f"has a {kind} that refers to itself. Mend it.")
        if "refId" in element.at:
            return self._members(self._find(kind, element.at["refId"]), depth + 1)
        if kind == element.tag:
            return [(element, 1.0)]
        listed = [self._find(kind, name) for name in element.at.get(f"{kind}s", "").split()]
        members = [*listed, *(child for child in element.children if child.tag == kind)]
        weights = [member.number("probability", 1.0) for member in members]
        for place, text in enumerate(element.at.get("probabilities", "").split()[: len(listed)]):
            weights[place] = _Element(kind, {"probabilities": text}, 0).number("probabilities")
        if not (total := sum(weights)):
            raise ValueError(f"has a <{element.tag}> with nothing to choose. Fill it.")
        return [
            (inner, part * weight / total)
            for member, weight in zip(members, weights, strict=True)
            for inner, part in self._members(member, depth + 1)
        ]

    def _find(self, kind: str, name: str) -> _Element:
        if (kind, name) not in self._named:
            raise ValueError(f"names the {kind} {name!r}, which is not in this file. Copy it in.")
        return self._named[kind, name]

    def _car_share(self, vehicle: _Element) -> float:
        name = vehicle.at.get("type", "DEFAULT_VEHTYPE")
        if ("vType", name) not in self._named:
            self.doubts[
                f"read {{}} as cars, though the type {_quote(name)} is not in the file"
            ] += 1
            return 1.0
        members = self._members(self._named["vType", name])
        classes = [member.at.get("vClass", "passenger") for member, _ in members]
        for kind in sorted(set(classes) - _CARS):
            fate = "drive as cars" if kind in _LIKE_CARS else "are left out"
            self.doubts[f"the vehicles of vClass {_quote(kind)}, in {{}}, {fate}"] += 1
        if any(member.at.keys() & _SPEEDS for member, _ in members):
            self.doubts[f"the speeds of the type {_quote(name)}, in {{}}, are not used"] += 1
        return math.fsum(
            part * member.number("scale", 1.0)
            for (member, part), kind in zip(members, classes, strict=True)
            if kind in _CARS or kind in _LIKE_CARS
        )

    def _flow(self, flow: _Element) -> tuple[float, float, float]:
        """The cars, and the start and end between which even departures are SUMO's own."""
        start = flow.number("begin", 0.0)
        end = flow.number("end", start + DAY)
        given = [name for name in _RATES if name in flow.at]
        if len(given) > 1 or not (given or "number" in flow.at):
            raise ValueError(f"needs a number, or just one of {some(_RATES)}.")
        if end < start:
            raise ValueError("ends before it begins. Raise its end.")
        if "end" not in flow.at and not (given and "number" in flow.at):
            self.doubts["with no end, flows last 24 hours as in SUMO ({})"] += 1
        if not given:
            return flow.number("number"), start, end
        value, name = flow.number(given[0]), given[0]
        is_random = name == "probability" or "exp" in flow.at[name]
        self.random += is_random
        if name == "period" and not is_random:
            if not value:
                raise ValueError("has a period of 0. Raise it.")
            gap = value
        elif not value:
            return 0.0, start, end
        else:
            gap = (1 if is_random else HOUR) / value
        fitting = (end - start) / gap
        cars = fitting if is_random else float(np.ceil(fitting - 1e-9))
        if "number" in flow.at:
            cars = min(flow.number("number"), cars if "end" in flow.at else math.inf)
        return cars, start, start + cars * gap

    def _pairs(self, vehicle: _Element) -> dict[tuple[End, End], float]:
        own = [child for child in vehicle.children if re.match("route", child.tag)]
        if not own and "route" not in vehicle.at:
            return {
                (origin, destination): a * b
                for origin, a in self._ends(vehicle, "from", Kind.LINK_START).items()
                for destination, b in self._ends(vehicle, "to", Kind.LINK_END).items()
            }
        self.are_given = True
        parts = defaultdict(list)
        for route, part in self._members(
            own[0] if own else self._find("route", vehicle.at["route"])
        ):
            edges = route.at.get("edges", "").split()
            first = _index(vehicle, "departEdge", 0)
            last = _index(vehicle, "arrivalEdge", len(edges) - 1)
            if not first <= last < len(edges):
                raise ValueError("has a route with no edges to drive. List them.")
            if route.number("repeat", 0):
                self.doubts["the routes of {} are driven once, not repeated"] += 1
            parts[(Kind.LINK_START, edges[first]), (Kind.LINK_END, edges[last])].append(part)
        return {pair: math.fsum(each) if len(parts) > 1 else 1.0 for pair, each in parts.items()}

    def _ends(self, vehicle: _Element, side: str, on_link: Kind) -> dict[End, float]:
        """The places that `from` or `to` may be, with their probabilities."""
        at = vehicle.at
        if side in at:
            return {(on_link, at[side]): 1.0}
        if f"{side}Junction" in at:
            return {(Kind.NODE, at[f"{side}Junction"]): 1.0}
        if f"{side}Taz" not in at:
            raise ValueError(
                f"has no {side}, {side}Junction or {side}Taz. For coordinates, stops or turn "
                "ratios, first make routes with duarouter or jtrrouter."
            )
        if (taz := self._named.get(("taz", at[f"{side}Taz"]))) is None:
            return {(Kind.DISTRICT, at[f"{side}Taz"]): 1.0}
        tag = "tazSource" if side == "from" else "tazSink"
        weights = dict.fromkeys(taz.at.get("edges", "").split(), 1.0)
        weights |= {
            e.at.get("id", ""): e.number("weight", 1.0) for e in taz.children if e.tag == tag
        }
        if not (total := sum(weights.values())):
            raise ValueError(f"has a {side}Taz with no edges. List them.")
        return {(on_link, edge): weight / total for edge, weight in weights.items()}


def _index(vehicle: _Element, name: str, default: int) -> int:
    return int(vehicle.number(name)) if name in vehicle.at else max(default, 0)


def _quote(name: str) -> str:
    """A name in a message that is yet to be formatted."""
    return repr(name).replace("{", "{{").replace("}", "}}")
