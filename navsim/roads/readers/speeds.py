"""Travel times from lengths and speeds, with missing speeds filled in by road class."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from navsim.errors import some, suggest
from navsim.roads.readers.draft import Attributes, Draft, count

KMH = 1 / 3.6
USUAL_SPEED = 50.0
CLASS_SPEEDS = {
    "motorway": 110.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 40.0,
    "residential": 30.0,
    "road": 30.0,
    "living_street": 10.0,
    "service": 20.0,
}
CLASS_ATTRIBUTES = ("highway", "facility_type", "facility_t", "fclass", "link_type")
_UNLIMITED = ("none", "DE:motorway")
_LACKS = {None: "There is no speed for"} | dict.fromkeys(_UNLIMITED, "There is no limit on")
_ENOUGH_ROADS = 5

# In km/h; or the words that a link has in place of a number; or None if it states nothing.
Speed = float | str | None


def fill_times(
    links: Sequence[Attributes], speeds: Sequence[Speed], draft: Draft, noun: str = "link"
) -> None:
    """Give each link without a time that of its length at its speed, or at its class's."""
    options = draft.options
    untimed = [(a, speed) for a, speed in zip(links, speeds, strict=True) if "time" not in a]
    stated, lacking = defaultdict(list), defaultdict(list)
    for link, speed in untimed:
        if isinstance(speed, float):
            link["time"] = link["length"] / (speed * KMH)
            stated[_road_class(link)].append((link, speed))
        else:
            lacking[_road_class(link), speed].append(link)
    filled: dict[str | None, Counter[str]] = defaultdict(Counter)
    for (name, words), group in lacking.items():
        speed = options.speeds.get(name) or options.speed
        speed = speed or _class_speed(name, stated[name], group, words in _UNLIMITED, draft)
        filled[words][f"{name} {speed:.3g} km/h".strip()] += len(group)
        for link in group:
            link["time"] = link["length"] / (speed * KMH)
    if 0 < len(untimed) < len(links):
        draft.notes.append(f"Length and speed give the time of {count(len(untimed), 'link')}.")
    for words, taken in filled.items():
        (draft.notes if words in _LACKS else draft.warnings).append(
            f"{_LACKS.get(words, f'The speed limit (maxspeed) {words!r} gives no number for')} "
            f"{taken.total():,} of {count(len(links), noun)}. They take: "
            f"{some([each for each, _ in taken.most_common()], 15)}. "
            "`speed`, or `speeds` by road class, changes this."
        )
    if not filled and (options.speed or options.speeds):
        draft.warnings.append("`speed` and `speeds` have no effect: no link lacks a speed or time.")
    classes = sorted({_road_class(link) for link in links} - {""}) if options.speeds else []
    draft.warnings += [
        f"`speeds` names {name!r}, which is no link's road class. {suggest(name, classes)}"
        for name in options.speeds
        if name not in classes
    ]


def _class_speed(
    name: str,
    stated: list[tuple[Attributes, float]],
    lacking: list[Attributes],
    is_unlimited: bool,
    draft: Draft,
) -> float:
    """The median of the class on this map, else the usual one. No limit is no slower than that."""
    usual = CLASS_SPEEDS.get(name, USUAL_SPEED)
    median = statistics.median([speed for _, speed in stated] or [usual])
    if is_unlimited:
        return max(median, usual)
    # Both directions of a road, and all segments of a way, count once.
    roads = len({link.get("osmid", link["length"]) for link, _ in stated})
    known = sum(link["length"] for link, _ in stated)
    if median != usual and roads < _ENOUGH_ROADS and known < sum(a["length"] for a in lacking):
        draft.warnings.append(
            f"The speed of {name or 'unclassed'} roads that state none, {median:.3g} km/h, comes "
            f"from only {count(roads, 'road')}. `speed`, or `speeds` by road class, changes this."
        )
    return median


def road_classes(link: Attributes) -> tuple[str, ...]:
    """A link's class, or several where ways were merged."""
    for name in CLASS_ATTRIBUTES:
        if (value := link.get(name)) is not None:
            if isinstance(value, tuple):
                return value
            return (f"{value:g}" if isinstance(value, float) else str(value),)
    return ()


def _road_class(link: Attributes) -> str:
    # Merged ways come in no fixed order.
    return min(road_classes(link), default="")
