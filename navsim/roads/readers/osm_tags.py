"""What OpenStreetMap's tags mean for a private car."""

import math
import re
from collections.abc import Mapping
from typing import Any

from navsim.roads.readers.speed_limits import parse_speed_limit
from navsim.roads.readers.speeds import CLASS_SPEEDS, Speed
from navsim.roads.readers.values import parse_flag, parse_float, parts

Tags = Mapping[str, str]

# Driveways and parking aisles are no through roads, so `service` must be asked for.
PUBLIC_ROADS = frozenset(CLASS_SPEEDS) - {"service"}
NOT_FOR_CARS = frozenset(
    {"footway", "cycleway", "path", "pedestrian", "steps", "bridleway", "corridor", "elevator"}
    | {"escalator", "platform", "busway", "bus_guideway", "construction", "proposed", "raceway"}
)
_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
ACCESS_KEYS = (*_CAR_MODES, "access")
OPEN = {"yes", "permissive", "designated", "destination", "customers", "unknown", "discouraged"}
OPEN |= {"public", "official"}
CLOSED = {"no", "private", "permit", "agricultural", "forestry", "delivery", "emergency"}
CLOSED |= {"military", "psv", "bus", "taxi", "restricted", "residents"}
# Any other barrier stops a car, unless an access tag lets it through.
_PASSABLE = {"gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate"}
_PASSABLE |= {"toll_booth", "border_control", "checkpoint", "cattle_grid", "entrance", "no"}
_PASSABLE |= {"sally_port", "arch", "height_restrictor", "kerb", "coupure"}
_ONEWAY_KEYS = [*(f"oneway:{mode}" for mode in _CAR_MODES), "oneway"]
_LIMIT_KEYS = ["maxspeed:motorcar", "maxspeed"]
_LEGAL_LIMIT_KEYS = ["maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic"]
_UNREAD = re.compile(
    rf"({'|'.join(ACCESS_KEYS)}|oneway|maxspeed|lanes)(:({'|'.join(_CAR_MODES)}))?"
    r"(:forward|:backward)?:(conditional|lanes|variable|practical|bus|psv)(:\w+)*"
)


def usual_directions(tags: Mapping[str, Any]) -> list[str]:
    """The directions of a way that has no `oneway` tag."""
    is_ring = tags.get("junction") in ("roundabout", "circular")
    return ["forward"] if is_ring or tags.get("highway") == "motorway" else ["forward", "backward"]


def open_directions(tags: Tags) -> list[str]:
    """Which of 'forward' and 'backward' a car may drive along a way."""
    oneway = _first(tags, _ONEWAY_KEYS)
    is_impassable = tags.get("impassable") == "yes" or tags.get("smoothness") == "impassable"
    if oneway == "reversible" or tags.get("area") == "yes" or is_impassable:
        return []
    if oneway is None:
        directions = usual_directions(tags)
    elif oneway in ("-1", "reverse"):
        directions = ["backward"]
    else:
        directions = ["forward"] if parse_flag(oneway) else ["forward", "backward"]
    return [direction for direction in directions if _is_open(tags, direction, unless_tagged=True)]


def blocks_cars(tags: Tags) -> bool:
    """Whether cars cannot pass a node."""
    # The access tags of a crossing or of a shop's door are not about the road.
    if "barrier" not in tags and not tags.keys().isdisjoint(("highway", "amenity", "railway")):
        return False
    is_passable = tags.get("barrier", "no") in _PASSABLE and tags.get("locked") != "yes"
    is_step = tags.get("barrier") == "kerb" and tags.get("kerb") == "raised"
    return not _is_open(tags, "forward", unless_tagged=is_passable and not is_step)


def speed(tags: Tags, direction: str) -> Speed:
    limit = _first(tags, [key for each in _LIMIT_KEYS for key in (f"{each}:{direction}", each)])
    legal = (parse_speed_limit(tags[key]) for key in _LEGAL_LIMIT_KEYS if key in tags)
    if limit == "none":
        return limit
    return parse_speed_limit(limit or "") or next(filter(None, legal), limit)


def lanes(tags: Tags, direction: str, *, two_way: bool) -> float | None:
    """The lanes in one direction. `lanes` counts both, and any shared one in the middle."""
    other = "backward" if direction == "forward" else "forward"
    own, opposite, shared, total = (
        _fewest(tags[key]) if key in tags else 0.0
        for key in (f"lanes:{direction}", f"lanes:{other}", "lanes:both_ways", "lanes")
    )
    if own or not total:
        return own or None
    rest = total - shared - opposite
    return max(1.0, rest // 2 if two_way and not opposite else rest)


def _fewest(text: str) -> float:
    return min(
        (n for part in parts(text) if (n := parse_float(part)) and 0 < n < math.inf), default=0
    )


def unread(tags: Tags) -> list[str]:
    """The tags that bear on cars and are not honoured, such as those for certain hours."""
    keys = [key for key in tags if ":" in key and _UNREAD.fullmatch(key)]
    # Only `lanes:bus` takes something from cars; `oneway:bus` and its like are for buses alone.
    keys = [k for k in keys if k.startswith("lanes") or not re.search(":(bus|psv)", k)]
    oneway = _first(tags, _ONEWAY_KEYS)
    if oneway not in (None, "-1", "reverse", "alternating") and parse_flag(oneway) is None:
        keys.append(f"oneway={oneway}")
    return keys + [
        f"{key}={tags[key]}" for key in ("lanes",) if key in tags and not _fewest(tags[key])
    ]


def restriction_for_cars(tags: Tags) -> str | None:
    """A turn restriction's kind, such as 'no_left_turn'; None if it does not bind cars."""
    exempt = {mode.strip() for mode in tags.get("except", "").split(";")}
    types = {"restriction", *(f"restriction:{mode}" for mode in _CAR_MODES)}
    if tags.get("type") not in types or not exempt.isdisjoint(_CAR_MODES):
        return None
    keys = [*(f"restriction:{mode}" for mode in _CAR_MODES), "restriction"]
    is_conditional = _first(tags, [f"{key}:conditional" for key in keys])
    return _first(tags, keys) or ("conditional" if is_conditional else None)


def _is_open(tags: Tags, direction: str, *, unless_tagged: bool) -> bool:
    """The most specific access tag decides."""
    keys = [key for mode in ACCESS_KEYS for key in (f"{mode}:{direction}", mode)]
    access = _first(tags, keys)
    return unless_tagged if access is None else not OPEN.isdisjoint(map(str.strip, parts(access)))


def _first(tags: Tags, keys: list[str]) -> str | None:
    return next((tags[key] for key in keys if key in tags), None)
