"""The links of a NetworkX or GraphML graph, whatever their attributes are called."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from navsim.errors import refuse, suggest
from navsim.files.columns import match_header
from navsim.roads.readers.draft import OSM_CREDIT, Attributes, Draft, count
from navsim.roads.readers.geometry import parse_shape
from navsim.roads.readers.link_table import USUAL_UNITS, is_drivable
from navsim.roads.readers.osm_tags import NOT_FOR_CARS
from navsim.roads.readers.speeds import KMH, fill_times
from navsim.roads.readers.values import (
    TEXT_ATTRIBUTES,
    is_missing,
    parse_flag,
    parse_float,
    parse_lanes,
    parse_list,
    parse_speed_limit,
)

_MEASURES = ("time", "length", "speed", "capacity", "lanes")


@dataclass(slots=True)
class RawLink:
    tail: Hashable
    head: Hashable
    given: Mapping[Any, Any]
    key: Hashable = None
    two_way: bool = False
    line: int | None = None

    def place(self) -> str:
        return f"line {self.line}" if self.line else f"link {self.tail!r} -> {self.head!r}"


def add_raw_links(
    raws: list[RawLink], draft: Draft, chosen: Mapping[str, str], *, is_standard: bool = False
) -> None:
    """Add links in standard form. `chosen` names the attributes that hold their measures."""
    links, present = _tidy(raws)
    is_osm = not is_standard and {"osmid", "highway"} <= set(present)
    if is_osm:
        draft.credit = draft.credit or OSM_CREDIT
    if is_osm or draft.options.road_classes is not None:
        kept = [n for n, link in enumerate(links) if _is_road(link, raws[n], draft)]
        raws, links = [raws[n] for n in kept], [links[n] for n in kept]
        paths = sum(not NOT_FOR_CARS.isdisjoint(_classes(link)) for link in links)
        if paths and draft.options.road_classes is None:
            draft.warnings.append(
                f"Cars may use {count(paths, 'link')} of classes not meant for them, such as "
                "footway or elevator. `road_classes` names the classes to keep."
            )
    if is_standard:
        sources = {name: (name, 1.0) for name in _MEASURES}
    else:
        sources = _find_measures(present, chosen, draft, is_osm)
    is_bare = "time" not in sources and "length" not in sources
    if is_bare and links:
        draft.notes.append("Links have no time, length or weight, so each takes 1 s.")
    speeds, faults = [], []
    for raw, link in zip(raws, links, strict=True):
        try:
            if is_bare:
                link["time"] = 1.0
            speeds.append(_convert(link, sources, is_osm))
            _settle_direction(raw, link)
        except ValueError as cause:
            faults.append(f"{draft.source}, {raw.place()}: {cause}")
    refuse(faults)
    fill_times(links, speeds, draft)
    two_way = []
    for raw, link in zip(raws, links, strict=True):
        is_closed = link["time"] == math.inf or link.get("capacity") == 0
        if not is_closed or is_drivable(link, raw.place(), draft):
            edge = draft.add_link(raw.tail, raw.head, link, raw.key)
            if raw.two_way:
                two_way.append(edge)
    for edge in two_way:
        draft.add_reverse(edge)
    if two_way:
        draft.notes.append(f"Cars may drive {count(len(two_way), 'undirected link')} both ways.")


def _tidy(raws: list[RawLink]) -> tuple[list[Attributes], list[str]]:
    """Copies of the attributes as floats, text or tuples of text, and their lower-case names."""
    names: dict[Any, str] = {}
    textual = set(TEXT_ATTRIBUTES)
    links = []
    for raw in raws:
        link = {}
        for given, value in raw.given.items():
            name = names.get(given) or names.setdefault(given, "_".join(str(given).lower().split()))
            if not is_missing(value):
                link[name] = value = _tidy_value(name, value)
                if isinstance(value, str) and name not in textual and parse_float(value) is None:
                    textual.add(name)
        links.append(link)
    for name in set(names.values()) - textual:
        for link in links:
            if isinstance(link.get(name), str):
                link[name] = float(link[name])
    return links, list(dict.fromkeys(names.values()))


def _tidy_value(name: str, value: Any) -> Any:
    if name == "geometry" or (type(value) is float and name not in TEXT_ATTRIBUTES):
        return value
    if isinstance(value, str):
        return parse_list(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, float | int | Real):
        return str(value) if name in TEXT_ATTRIBUTES else parse_float(value)
    return tuple(map(str, value)) if isinstance(value, list | tuple) else value


def _classes(link: Attributes) -> set[str]:
    value = link.get("highway", ())
    return set(value if isinstance(value, tuple) else [value])


def _is_road(link: Attributes, raw: RawLink, draft: Draft) -> bool:
    classes, chosen = _classes(link), draft.options.road_classes
    if chosen is not None and not (classes and classes <= set(chosen)):
        draft.left_out["not in `road_classes`"].append(raw.place())
    # A link added by hand has no `osmid`; the outline of a building has one, and no `highway`.
    elif not classes and "osmid" in link:
        draft.left_out["with no `highway` tag"].append(raw.place())
    else:
        return True
    return False


def _find_measures(
    present: list[str], chosen: Mapping[str, str], draft: Draft, is_osm: bool
) -> dict[str, tuple[str, float]]:
    """For each measure that links have, the attribute that holds it and the size of its unit."""
    header = match_header(present, [], _MEASURES, chosen)
    faults = header.doubts + [
        f"`columns` has {name} = {attribute!r}. "
        + (suggest(attribute, present) if name in _MEASURES else suggest(name, _MEASURES))
        for name, attribute in chosen.items()
        if name not in header.places
    ]
    found = {name: present[place] for name, place in header.places.items()}
    if "time" not in found and "length" not in found and "weight" in present:
        found["time"] = "weight"
    faults += [
        f"`{name}_unit` is set, but no link has a {name}. Remove it."
        for name in USUAL_UNITS
        if name not in found and getattr(draft.options, f"{name}_unit", None)
    ]
    refuse([f"{draft.source}: {fault}" for fault in faults])
    sources = {}
    for name, attribute in found.items():
        stated = header.units.get(name)
        if is_osm and name in ("time", "length"):
            stated = stated or USUAL_UNITS[name]
        size = draft.unit(name, stated, USUAL_UNITS[name]) if name in USUAL_UNITS else 1.0
        sources[name] = attribute, size / KMH if name == "speed" else size
        if attribute != name:
            draft.notes.append(f"A link's {name} is its {attribute!r}. `columns` changes this.")
    return sources


def _convert(link: Attributes, sources: dict[str, tuple[str, float]], is_osm: bool) -> float | None:
    """Put a link's measures in navsim's units, and return its speed if it needs one."""
    for name, (attribute, size) in sources.items():
        if name == "speed":
            continue
        value = link.pop(attribute, None) if attribute == name else link.get(attribute)
        link.pop(name, None)
        if name == "lanes" and is_osm and value is not None:
            value = parse_lanes(_hashable(value), parse_flag(link.get("oneway")) is False)
        if value is None:
            continue
        number = parse_float(value)
        may_be_infinite = name in ("time", "capacity")
        if number is None or not number >= 0 or (number == math.inf and not may_be_infinite):
            raise ValueError(f"{attribute} is {value!r}. Give a number that is 0 or more.")
        if (name, number) not in (("lanes", 0), ("capacity", math.inf)):
            link[name] = number * size
    if "geometry" in link:
        try:
            link["geometry"] = parse_shape(link["geometry"])
        except ValueError as cause:
            raise ValueError(f"geometry {cause}") from None
    if "time" in link:
        return None
    if "length" not in link:
        raise ValueError("it has no time and no length. Give it one.")
    return _speed(link, *sources.get("speed", ("speed", 1.0)))


def _speed(link: Attributes, attribute: str, size: float) -> float | None:
    if attribute not in link:
        attribute, size = "maxspeed", 1.0
    if attribute not in link:
        return None
    if isinstance(link[attribute], float) and 0 < link[attribute] < math.inf:
        return float(link[attribute] * size)
    speed = parse_speed_limit(_hashable(link[attribute]), size * KMH)
    # OpenStreetMap's limits may be words, such as 'none' or 'signals'.
    if speed is None and attribute != "maxspeed":
        raise ValueError(f"{attribute} is {link[attribute]!r}. Give a number above 0.")
    return speed


def _hashable(value: Any) -> Hashable:
    return value if isinstance(value, tuple) else str(value)


def _settle_direction(raw: RawLink, link: Attributes) -> None:
    """An undirected link may be marked one-way, with its ends under `from` and `to`."""
    if not raw.two_way or not parse_flag(link.get("oneway")):
        return
    ends = [str(raw.given.get(end)) for end in ("from", "to")]
    if ends == [str(raw.head), str(raw.tail)]:
        raw.tail, raw.head = raw.head, raw.tail
    elif ends != [str(raw.tail), str(raw.head)]:
        raise ValueError("it is one-way, but undirected. Use a directed graph.")
    raw.two_way = False
