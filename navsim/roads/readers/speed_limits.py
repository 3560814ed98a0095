"""Speed limits as OpenStreetMap writes them: numbers, units, words and legal defaults."""

import re
import statistics
from functools import lru_cache

from navsim.files.units import unit_size
from navsim.roads.readers.speeds import KMH
from navsim.roads.readers.values import parts

_MPH = 1.609344
_WALK = 7.0
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z/]*)")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\d+)")
# Cars' legal limits in km/h, by kind of road and country. Most follow the table that OSMnx takes
# from the OpenStreetMap wiki. A country that is not listed is not guessed.
_LEGAL: dict[str, dict[float, str]] = {
    "urban": {
        30: "be-bru ph",
        40: "ar",
        50: "at be be-vlg be-wal bg ch cz de dk ee es fi fr gr hr hu it lt lu lv nl no pl pt ro "
        "rs se si sk tr ua",
        60: "by ru",
    },
    "rural": {
        70: "be-bru be-vlg se",
        80: "ch dk fi fr nl no ph rs",
        90: "be-wal bg by cz ee es gr hr hu it lt lu lv pl pt ro ru si sk tr ua",
        100: "at de",
        110: "ar",
    },
    "trunk": {90: "es sk", 100: "at ch fi pt ro rs", 110: "cz gr hu it si tr ua", 120: "be bg"},
    "motorway": {
        70 * _MPH: "gb uk",
        110: "by ru",
        120: "be ch es fi pt",
        130: "at cz dk fr gr hr hu it lu ro rs si sk tr ua",
        140: "bg pl",
    },
    "living_street": {_WALK: "at de", 10: "rs", 20: "be bg by ch cz es fr hu pl ru sk tr ua"},
    "bicycle_road": {30: "at de"},
    "cyclestreet": {30: "be"},
    "nsl_restricted": {30 * _MPH: "gb uk"},
    "nsl_single": {60 * _MPH: "gb uk"},
    "nsl_dual": {70 * _MPH: "gb uk"},
    "nsl": {60: "jp"},
    "express": {100: "jp ph"},
}
_NAMED = {"walk": _WALK} | {
    f"{country}:{kind}": float(speed)
    for kind, limits in _LEGAL.items()
    for speed, countries in limits.items()
    for country in countries.split()
}


@lru_cache(maxsize=4096)
def parse_speed_limit(text: str, unit: float = KMH) -> float | None:
    """The km/h of '50', '25 mph', 'RO:rural' or the mean of several; None for 'signals'."""
    speeds = [s for part in parts(text) if (s := _one(part.strip().lower(), unit)) is not None]
    return statistics.fmean(speeds) if speeds and all(speeds) else None


def _one(text: str, unit: float) -> float | None:
    if number := _NUMBER.fullmatch(text):
        size = unit_size("speed", number[2]) if number[2] else unit
        return float(number[1]) * size / KMH if size else None
    if zone := _ZONE.fullmatch(text):
        return float(zone[2]) * (_MPH if zone[1] in ("gb", "uk", "us") else 1)
    return _NAMED.get(text)
