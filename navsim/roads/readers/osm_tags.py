"""What OpenStreetMap's tags mean for a private car."""

from collections.abc import Mapping

from navsim.roads.readers.speeds import CLASS_SPEEDS
from navsim.roads.readers.values import parse_flag, parse_lanes

Tags = Mapping[str, str]

# Driveways and parking aisles are no through roads, so `service` must be asked for.
PUBLIC_ROADS = frozenset(CLASS_SPEEDS) - {"service"}
NOT_FOR_CARS = frozenset(
    {"footway", "cycleway", "path", "pedestrian", "steps", "bridleway", "corridor", "elevator"}
    | {"escalator", "platform", "busway", "bus_guideway", "construction", "proposed", "raceway"}
)
_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
_OPEN = {"yes", "permissive", "designated", "destination", "customers", "unknown", "discouraged"}
_BLOCKING = {"bollard", "block", "bus_trap", "sump_buster", "jersey_barrier", "planter", "chain"}


def open_directions(tags: Tags) -> list[str]:
    """Which of 'forward' and 'backward' a car may drive along a way."""
    oneway = _first(tags, [*(f"oneway:{mode}" for mode in _CAR_MODES), "oneway"])
    if oneway is None:
        is_ring = tags.get("junction") in ("roundabout", "circular")
        oneway = "yes" if is_ring or tags["highway"] == "motorway" else "no"
    if oneway == "reversible" or tags.get("area") == "yes":
        return []
    if oneway in ("-1", "reverse"):
        directions = ["backward"]
    else:
        directions = ["forward"] if parse_flag(oneway) else ["forward", "backward"]
    return [direction for direction in directions if _is_open(tags, direction, unless_tagged=True)]


def blocks_cars(tags: Tags) -> bool:
    """Whether a node is a barrier that cars cannot pass."""
    if "barrier" not in tags:
        return False
    return not _is_open(tags, "forward", unless_tagged=tags["barrier"] not in _BLOCKING)


def lanes(tags: Tags, direction: str, *, two_way: bool) -> float | None:
    return parse_lanes(tags.get(f"lanes:{direction}"), False) or parse_lanes(
        tags.get("lanes"), two_way
    )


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
    keys = [key for mode in (*_CAR_MODES, "access") for key in (f"{mode}:{direction}", mode)]
    access = _first(tags, keys)
    return unless_tagged if access is None else not _OPEN.isdisjoint(access.split(";"))


def _first(tags: Tags, keys: list[str]) -> str | None:
    return next((tags[key] for key in keys if key in tags), None)
