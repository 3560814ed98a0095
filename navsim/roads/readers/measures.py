"""A link's time, length, speed, capacity and lanes, for each direction and in navsim's units."""

import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from navsim.errors import refuse
from navsim.files.columns import match_header
from navsim.files.units import squeeze, unit_size
from navsim.roads.readers import osm_tags
from navsim.roads.readers.directions import BACKWARD, FORWARD
from navsim.roads.readers.draft import Attributes, Draft
from navsim.roads.readers.raw_links import MEASURES, Layout, attribute_name
from navsim.roads.readers.speed_limits import parse_speed_limit
from navsim.roads.readers.speeds import KMH, Speed
from navsim.roads.readers.values import parse_flag, parse_float, parts

USUAL_UNITS = {"time": "seconds", "length": "metres", "speed": "km/h", "capacity": "veh/h"}
# As AequilibraE, TransCAD, ArcGIS and OpenStreetMap mark a column for one direction.
# A shapefile cuts `capacity_ab` to `capacity_a`.
_SIDES = {
    FORWARD: re.compile(r"^(ab_?|ft_)|[_:](ab|forward|fwd)$|(?<=^capacity)_a$"),
    BACKWARD: re.compile(r"^(ba_?|tf_)|[_:](ba|backward|bwd)$|(?<=^capacity)_b$"),
}


class _Source(NamedTuple):
    attribute: str
    size: float = 1.0


class Measures:
    """For each sense and measure, the attributes that may hold it, the most specific first."""

    def __init__(self, layout: Layout, draft: Draft) -> None:
        self._layout, self._draft, self._is_osm = layout, draft, layout.is_osm
        self._is_speed_assumed = False  # whether a bare number, taken as km/h, gave a time
        self._in_kmh_by_default: set[str] = set()
        shared = {
            name: self._source(name, layout.found[name], layout.units.get(name))
            for name in MEASURES
            if name in layout.found
        }
        self._sources: dict[str, dict[str, list[_Source]]] = {s: defaultdict(list) for s in _SIDES}
        for sense in _SIDES:
            sources, found = self._sources[sense], [*self._sided(sense), *shared.items()]
            for name, source in sorted(found, key=lambda each: MEASURES.index(each[0])):
                sources[name].append(source)
            if layout.has("maxspeed") and layout.found.get("speed") != "maxspeed":
                sources["speed"].append(_Source("maxspeed"))
        self._limits = {
            attribute
            for attribute, header in layout.headers.items()
            if re.search("maxspeed|speedlimi", squeeze(header))
        }
        # Aliases of navsim's columns stay where OSMnx's users look for them.
        self._kept = {n: attribute_name(layout.header(n)) for n in shared if layout.is_osmnx}
        given = {*self._sources[FORWARD], *["length"] * layout.has("geometry")}
        refuse(
            [
                f"The setting `{name}_unit` does not apply to {draft.source}, where no link has "
                f"a {name}. Remove it."
                for name in USUAL_UNITS
                if name not in given and getattr(draft.options, f"{name}_unit", None)
            ]
        )
        self._note_read(FORWARD)

    def _note_read(self, sense: str) -> None:
        for name, sources in self._sources[sense].items():
            self._layout.read.update(source.attribute for source in sources)
            self._layout.found.setdefault(name, sources[0].attribute)

    def _sided(self, sense: str) -> list[tuple[str, _Source]]:
        layout = self._layout
        if self._is_osm and layout.kind == "edges":  # The tags' forward is not the edge's.
            return []
        marked = [name for name in layout.headers if _SIDES[sense].search(name)]
        header = match_header([_SIDES[sense].sub("", name) for name in marked], [], MEASURES, {})
        return [
            (name, self._source(name, marked[place], header.units.get(name)))
            for name, place in header.places.items()
        ]

    def _source(self, name: str, attribute: str, stated: str | None) -> _Source:
        quantity = name.removeprefix("lane_")
        if quantity not in USUAL_UNITS or self._draft.is_standard:
            return _Source(attribute)
        usual = USUAL_UNITS[quantity]
        if self._is_osm and name in ("time", "length"):
            stated = stated or usual
        elif name == "speed" and _is_in_metres_a_second(self._layout):
            usual = "m/s"
        elif name == "speed" and not stated:
            self._in_kmh_by_default.add(attribute)
        size = self._draft.unit(quantity, stated, usual)
        return _Source(attribute, size / KMH if name == "speed" else size)

    def convert(self, link: Attributes, sense: str, *, two_way: bool) -> Speed:
        """Put the measures of one direction in navsim's units, and return its speed."""
        given, speed = dict(link), None
        link.update((old, given[name]) for name, old in self._kept.items() if name in given)
        for name, sources in self._sources[sense].items():
            link.pop(name, None)
            source = next((each for each in sources if each.attribute in given), None)
            if source is None:
                continue
            value = given[source.attribute]
            if name == "speed":
                speed = self._speed(value, source, is_needed="time" not in link)
                if isinstance(speed, float) and (sources[0].attribute == name or name in given):
                    link[name] = speed
            elif name == "lanes" and self._is_osm:
                if lanes := self._osm_lanes(given, source, sense, two_way):
                    link[name] = lanes
            elif (number := self._number(value, name, source)) < math.inf or name == "time":
                link[name] = number
        return speed

    def _number(self, value: Any, name: str, source: _Source) -> float:
        number = parse_float(value)
        may_be_infinite = name not in ("length", "lanes")
        if number is None or not number >= 0 or (number == math.inf and not may_be_infinite):
            raise self._bad(value, source, "that is 0 or more")
        return number * source.size

    def _speed(self, value: Any, source: _Source, *, is_needed: bool) -> Speed:
        number = parse_float(value)
        if number is not None and 0 < number < math.inf:
            self._is_speed_assumed |= is_needed and source.attribute in self._in_kmh_by_default
            return number * source.size
        if speed := parse_speed_limit(";".join(parts(value)), source.size * KMH):
            return speed
        if source.attribute in self._limits:
            # A limit may be a word such as 'signals', and layers write 0 for an unknown one.
            return ";".join(parts(value)) if number != 0 else None
        if is_needed:
            raise self._bad(value, source, "above 0, or leave it blank")
        return 0.0 if number == 0 else None

    def _osm_lanes(
        self, given: Attributes, source: _Source, sense: str, two_way: bool
    ) -> float | None:
        tags = {"lanes": ";".join(parts(given[source.attribute]))}
        two_way = two_way or parse_flag(given.get("oneway")) is False
        if _SIDES[sense].search(source.attribute):
            two_way = False
        elif self._layout.kind != "edges":
            tags |= {key: str(value) for key, value in given.items() if key.startswith("lanes:")}
        return osm_tags.lanes(tags, sense, two_way=two_way)

    def _bad(self, value: Any, source: _Source, wanted: str) -> ValueError:
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        header = self._layout.headers[source.attribute]
        return ValueError(f"{header} is {shown}. Give a number {wanted}.")

    def check(self, speeds: list[Speed]) -> None:
        """Once all links are converted: mark what was read, and warn of speeds in another unit."""
        layout = self._layout
        has_directions = layout.found.keys() & {"oneway", "twoway", "direction"}
        if layout.kind == "lines" or (layout.kind == "rows" and has_directions):
            self._note_read(BACKWARD)
        if "speed" not in layout.found or self._draft.options.speed_unit or self._is_osm:
            return
        unit = self._draft.options.length_unit or layout.units.get("length", "")
        is_imperial = unit_size("length", unit) in [unit_size("length", u) for u in ("mi", "ft")]
        if is_imperial and self._is_speed_assumed:
            self._draft.warnings.append(
                f"Lengths are in {unit}, and {layout.header('speed')!r} is read as km/h. "
                'Set speed_unit to "mph" or "km/h".'
            )
        numbers = [speed for speed in speeds if isinstance(speed, float)]
        odd = sum(speed % 1 > 0 and abs((speed * 3.6 + 0.2) % 10) < 0.4 for speed in numbers)
        if odd > len(numbers) / 2 and max(numbers) < 45 and "speed" not in layout.units:
            self._draft.warnings.append(
                f"The values of {layout.header('speed')!r} look like round speed limits in m/s, "
                'and are read as km/h. If they are m/s, set speed_unit = "m/s".'
            )


def _is_in_metres_a_second(layout: Layout) -> bool:
    """UXsim and MATSim give speeds in m/s without saying so."""
    return (
        layout.header("speed") in ("u", "U", "freespeed", "FREESPEED")
        or layout.has("kappa", "jam_density")
        or squeeze(layout.header("lanes")) == "permlanes"
    )
