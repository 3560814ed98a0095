"""Which links are open to a private car: by their uses, access tags, class and lanes."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any
from unicodedata import normalize

from navsim.errors import some
from navsim.files.units import squeeze
from navsim.roads.readers import osm_tags
from navsim.roads.readers.draft import Attributes, Draft, count
from navsim.roads.readers.raw_links import Layout, RawLink
from navsim.roads.readers.speeds import CLASS_ATTRIBUTES, road_classes
from navsim.roads.readers.values import BLANKS, parse_flag, parts

CAR_USES = frozenset(
    {"all", "auto", "car", "cars", "c", "sov", "drive", "driving", "passenger"}
    | {"motor_vehicle", "motorcar", "vehicle"}
)
_OTHER_USES = {
    *("walk", "w", "foot", "pedestrian", "bike", "b", "bicycle", "bus", "pt", "transit", "t"),
    *("rail", "railway", "train", "tram", "subway", "ferry", "truck", "freight", "taxi", "none"),
}
_PATHS = {
    *map(squeeze, osm_tags.NOT_FOR_CARS),
    *("sidewalk", "crosswalk", "footpath", "walkway", "walk", "track"),
    *("bikeway", "bikepath", "cyclepath", "bike", "railway", "rail", "tram", "subway"),
    *(f"trackgrade{grade}" for grade in range(1, 6)),  # as Geofabrik names them
}
_KINDS = (*CLASS_ATTRIBUTES, "link_type_name", "road_class", "road_type", "class", "type")


def split_uses(value: Any) -> set[str]:
    """The uses in a cell such as 'auto; bike', in lower case."""
    words = (w.strip(" .") for part in parts(value) for w in normalize("NFKC", part).split(","))
    return {word.lower() for word in words if word not in BLANKS}


def keep_for_cars(
    links: list[RawLink], layout: Layout, draft: Draft, car_uses: Collection[str]
) -> list[RawLink]:
    """The links that a car may drive. `draft` says which are left out, and why."""
    links = _keep_classes(links, layout, draft)
    uses = _read_uses(links, layout, car_uses)
    tags = [key for key in osm_tags.ACCESS_KEYS if key in layout.headers]
    kinds = [] if draft.options.road_classes else [k for k in _KINDS if k in layout.headers]
    layout.read.update(tags)
    # OSMnx's graphs are downloaded with a filter of the user's choice, so they stay whole.
    stay = layout.is_osmnx and draft.options.road_classes is None
    # GMNS counts the lanes for motor vehicles; elsewhere, and on every link, 0 means not counted.
    counts_lanes = draft.format == "gmns" and any(link.given.get("lanes") for link in links)
    kept = []
    closed: Counter[str] = Counter()
    for link, named in zip(links, uses, strict=True):
        if named:
            why = ", ".join(sorted(named)) if named.isdisjoint(car_uses) else ""
        else:
            why = _why_closed(link.given, tags, kinds, draft) if tags or kinds else ""
        if why:
            closed[why] += 1
        if not why and not named and counts_lanes and link.given.get("lanes") == 0:
            draft.left_out["with 0 lanes"].append(link.place())
        elif stay or not why:
            kept.append(link)
    reasons = some([f"{why} ({number:,})" for why, number in closed.most_common()], 8)
    if closed and stay:
        draft.warnings.append(
            f"Cars may use {count(closed.total(), 'link')} not meant for them: {reasons}. "
            "`road_classes` names the classes to keep, and leaves out closed roads too."
        )
    elif closed:
        (draft.notes if kept else draft.warnings).append(
            f"Left out {count(closed.total(), 'link')} not for cars: {reasons}."
        )
    strange = {use for named in uses if named.isdisjoint(car_uses) for use in named} - _OTHER_USES
    if strange:
        draft.warnings.append(
            f"{layout.header('allowed_uses')!r} has {some(sorted(strange))}, taken not to mean "
            "cars. Add 'car' where they may drive."
        )
    return kept


def _keep_classes(links: list[RawLink], layout: Layout, draft: Draft) -> list[RawLink]:
    chosen, is_osm = draft.options.road_classes, layout.is_osm
    if chosen is None and not is_osm:
        return links
    kept = []
    for link in links:
        classes = set(road_classes(link.given))
        if chosen is not None and not (classes and classes <= set(chosen)):
            draft.left_out["not in `road_classes`"].append(link.place())
        # A link added by hand has no `osmid`; the outline of a building has one, and no `highway`.
        elif not classes and ("osmid" in link.given or layout.kind == "lines"):
            draft.left_out["with no `highway` tag"].append(link.place())
        else:
            kept.append(link)
    return kept


def _read_uses(links: list[RawLink], layout: Layout, car_uses: Collection[str]) -> list[set[str]]:
    attribute = layout.found.get("allowed_uses")
    if attribute is None:
        return [set()] * len(links)
    layout.read.add(attribute)
    cells = [";".join(parts(link.given.get(attribute, ""))) for link in links]
    uses = {cell: split_uses(cell) for cell in set(cells)}
    words = set().union(*uses.values())
    # AequilibraE gives each mode a letter, and runs them together: 'cwb' is car, walk and bike.
    is_lettered = all(re.fullmatch(r"[A-Za-z]*", c) and len(set(c)) == len(c) for c in uses)
    if is_lettered and attribute == "modes" and words.isdisjoint({*car_uses} - {"c"}):
        uses = {cell: named if named & _OTHER_USES else set(cell) for cell, named in uses.items()}
    return [uses[cell] for cell in cells]


def _why_closed(link: Attributes, tags: list[str], kinds: list[str], draft: Draft) -> str:
    """The tag or class that keeps cars off a link, if any. The most specific tag decides."""
    if key := next((key for key in tags if key in link), None):
        values = {value.strip().lower() for value in parts(link[key])}
        is_open = {v for v in values if v in osm_tags.OPEN or parse_flag(v)}
        shut = {v for v in values if v in osm_tags.CLOSED or parse_flag(v) is False}
        # A list comes from roads that were merged, and one closed part closes them all.
        if shut and (isinstance(link[key], tuple) or not is_open):
            return f"{key}={min(shut)}"
        if not is_open:
            draft.warnings.append(f"{key!r} has values that navsim does not know, taken as open.")
        elif key != "access":
            return ""
    classes = (value.lower() for kind in kinds for value in parts(link.get(kind, "")))
    return next((name for name in classes if squeeze(name) in _PATHS), "")
