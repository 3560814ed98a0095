"""Links as a table, a layer or a graph gives them, before any rule is applied."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np

from navsim.errors import refuse, suggest
from navsim.files.columns import match_header
from navsim.roads.readers.draft import Attributes, Draft, Edge
from navsim.roads.readers.values import TEXT_ATTRIBUTES, is_missing, parse_float, parse_list

MEASURES = ("time", "length", "speed", "capacity", "lane_capacity", "lanes")
RULES = ("oneway", "twoway", "direction", "allowed_uses")


@dataclass(slots=True)
class RawLink:
    """`two_way` marks an undirected edge. `edges` are what the link becomes on the map."""

    tail: Hashable
    head: Hashable
    given: Attributes
    key: Hashable = None
    two_way: bool = False
    line: int | None = None
    feature: int | None = None
    edges: Sequence[Edge] = ()

    def place(self) -> str:
        if self.line or self.feature:
            return f"line {self.line}" if self.line else f"feature {self.feature}"
        return f"link {self.tail!r} -> {self.head!r}"


@dataclass
class Layout:
    """Which attribute of the links holds what.

    `kind` is "rows" where columns name the ends, "lines" where only the geometry does, and
    "edges" where a graph has settled the directions. `headers` spells each attribute as the user
    did, `found` leads from navsim's names to attributes, and `read` holds those put to use.
    """

    kind: Literal["rows", "lines", "edges"]
    headers: dict[str, str]
    found: dict[str, str]
    units: dict[str, str] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)

    def header(self, name: str) -> str:
        return self.headers[self.found[name]] if name in self.found else ""

    def has(self, *attributes: str) -> bool:
        return not self.headers.keys().isdisjoint(attributes)

    @property
    def is_osmnx(self) -> bool:
        return self.has("highway") and self.has("osmid")

    @property
    def is_osm(self) -> bool:
        """Whether the attributes are OpenStreetMap's tags, with the meanings they have there."""
        return self.has("highway", "fclass") and self.has("osmid", "osm_id", "osm_type", "@id")


def attribute_name(header: object) -> str:
    return "_".join(str(header).lower().split())


def tidy(links: list[RawLink]) -> dict[str, str]:
    """Replace the attributes with copies, as floats, text or tuples of text, and give `headers`."""
    names: dict[Any, str] = {}
    textual = set(TEXT_ATTRIBUTES)
    for link in links:
        copy = {}
        for given, value in link.given.items():
            name = names.get(given) or names.setdefault(given, attribute_name(given))
            if not is_missing(value):
                copy[name] = value = _tidy_value(name, value)
                if isinstance(value, str) and name not in textual and parse_float(value) is None:
                    textual.add(name)
        link.given = copy
    for name in set(names.values()) - textual:
        for link in links:
            if isinstance(link.given.get(name), str):
                link.given[name] = float(link.given[name])
    return {name: str(given) for given, name in names.items()}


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


def match_attributes(
    headers: dict[str, str], chosen: Mapping[str, str], draft: Draft, also: Collection[str] = ()
) -> Layout:
    """The layout of typed attributes. `chosen` names some of them, as `columns` does."""
    present, wanted = list(headers), [*also, *MEASURES, *RULES]
    header = match_header(present, [], wanted, chosen)
    faults = header.doubts + [
        f"`columns` has {name} = {attribute!r}. "
        + (suggest(attribute, present) if name in wanted else suggest(name, wanted))
        for name, attribute in chosen.items()
        if name not in header.places
    ]
    refuse([f"{draft.source}: {fault}" for fault in faults])
    found = {name: present[place] for name, place in header.places.items()}
    if "time" not in found and "length" not in found and "weight" in present and not also:
        found["time"] = "weight"
    draft.notes += [
        f"A link's {name} is its {attribute!r}. `columns` changes this."
        for name, attribute in found.items()
        if attribute != name
    ]
    return Layout("edges", headers, found, header.units)
