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


def fill_times(
    links: Sequence[Attributes], speeds: Sequence[float | None], draft: Draft, noun: str = "link"
) -> None:
    """Give each link without a time that of its length at its speed (km/h, None if unknown)."""
    options = draft.options
    untimed = [(a, speed) for a, speed in zip(links, speeds, strict=True) if "time" not in a]
    stated = defaultdict(list)
    for link, speed in untimed:
        if speed:
            stated[_road_class(link)].append(speed)
    typical = {name: statistics.median(values) for name, values in stated.items()}
    filled: Counter[tuple[str, float]] = Counter()
    for link, speed in untimed:
        if not speed:
            name = _road_class(link)
            usual = typical.get(name) or CLASS_SPEEDS.get(name, USUAL_SPEED)
            speed = options.speeds.get(name) or options.speed or usual
            filled[name, speed] += 1
        link["time"] = link["length"] / (speed * KMH)
    if 0 < len(untimed) < len(links):
        draft.notes.append(f"Length and speed give the time of {count(len(untimed), 'link')}.")
    if filled:
        taken = [f"{name} {speed:.3g} km/h".strip() for (name, speed), _ in filled.most_common()]
        draft.notes.append(
            f"There is no speed for {filled.total():,} of {count(len(links), noun)}. They take: "
            f"{some(taken, 15)}. `speed`, or `speeds` by road class, changes this."
        )
    elif options.speed or options.speeds:
        draft.warnings.append("`speed` and `speeds` have no effect: no link lacks a speed or time.")
    classes = sorted({_road_class(link) for link in links} - {""}) if options.speeds else []
    draft.warnings += [
        f"`speeds` names {name!r}, which is no link's road class. {suggest(name, classes)}"
        for name in options.speeds
        if name not in classes
    ]


def _road_class(link: Attributes) -> str:
    value = link.get("highway", link.get("facility_type", link.get("link_type", "")))
    if isinstance(value, tuple):
        # Merged ways come in no fixed order.
        return str(min(value, default=""))
    return f"{value:g}" if isinstance(value, float) else str(value)
