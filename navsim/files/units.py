"""Units as people write them, in seconds, metres, metres a second and vehicles an hour."""

import re

_SPELLINGS = {
    "time": {
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "ms millisecond milliseconds": 0.001,
    },
    "length": {
        "m metre metres meter meters": 1.0,
        "km kms kilometre kilometres kilometer kilometers": 1000.0,
        "ft foot feet": 0.3048,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    },
    "speed": {
        "km/h kph kmph km/hr km/hour kmperhour kilometersperhour kilometresperhour": 1 / 3.6,
        "m/s mps m/sec meterspersecond metrespersecond": 1.0,
        "mph mi/h mi/hr mile/h miles/h miles/hour milesperhour": 0.44704,
        "ft/s fps": 0.3048,
        "ft/min": 0.3048 / 60,
        "m/min": 1 / 60,
        "km/min": 1000 / 60,
        "mi/min miles/min": 1609.344 / 60,
        "knots": 1852 / 3600,
    },
    "capacity": {
        "veh/h vph veh/hr vehicles/h vehicles/hour vehiclesperhour cars/h pcu/h pcu/hr 1/h": 1.0,
        "veh/h/lane veh/hr/lane veh/h/ln pcu/h/lane pc/h/ln vphpl pcphpl": 1.0,
        "veh/min": 60.0,
        "veh/s": 3600.0,
    },
}
# A line of units may give a type where a column has no unit.
TYPE_NAMES = frozenset(
    {"int", "integer", "long", "float", "double", "real", "number", "numeric"}
    | {"str", "string", "text", "bool", "boolean"}
)
COMMON_UNITS = {
    "time": "s, min, h",
    "length": "m, km, ft, mi",
    "speed": "km/h, m/s, mph",
    "capacity": "veh/h, veh/min, veh/s",
}


def squeeze(text: str) -> str:
    """Letters and digits alone, in lower case, so that 'From Node' meets 'from_node'."""
    return re.sub(r"[\W_]+", "", text.casefold())


_SIZES = {
    quantity: {squeeze(name): size for names, size in units.items() for name in names.split()}
    for quantity, units in _SPELLINGS.items()
}


def unit_size(quantity: str, unit: str) -> float | None:
    """The size of a unit of time, length, speed or capacity; None if it is not one."""
    return _SIZES.get(quantity, {}).get(squeeze(unit).removeprefix("in"))


def looks_like_unit(cell: str) -> bool:
    """Whether a cell could stand in a line of units."""
    return (
        bool(re.fullmatch(r"[(\[].*[)\]]", cell))
        or squeeze(cell) in {"", "id", "unit", "units", "deg", "degrees", "veh", "count"}
        or squeeze(cell) in TYPE_NAMES
        or any(unit_size(quantity, cell) for quantity in _SIZES)
    )
