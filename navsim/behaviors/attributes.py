"""What a utility or a reward may weigh on each move: its link's attributes, a constant, turns."""

from collections.abc import Iterable, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from navsim.behaviors.space import StateSpace
from navsim.control.moves import Floats, Ints
from navsim.errors import InputError, suggest
from navsim.roads.legal import LegalMoves
from navsim.roads.readers.values import parse_flag, parse_float
from navsim.roads.roadmap import RoadMap
from navsim.roads.shapes import headings

CONSTANT = "constant"
TURNS = ("left_turn", "right_turn", "u_turn")
# In degrees: a lesser change of direction is straight on, and a greater one is turning back.
_LEAST_TURN, _MOST_TURN = 40, 177

_columns: WeakKeyDictionary[RoadMap, dict[str, Floats]] = WeakKeyDictionary()


def has_turns(names: Iterable[str], roadmap: RoadMap) -> bool:
    """Whether any of these depends on the way in. A map's own attribute of that name does not."""
    return any(name in TURNS and name not in roadmap.attributes for name in names)


def attribute_values(legal: LegalMoves, name: str, states: Ints, links: Ints, where: str) -> Floats:
    """The attribute's value for leaving each of `states` by each of `links`."""
    roadmap = legal.roadmap
    if not has_turns([name], roadmap):
        known = _columns.setdefault(roadmap, {})
        if name not in known:
            known[name] = _on_links(roadmap, name, where)
        return np.asarray(known[name][links])
    assert legal.by_approach
    before, bearings = legal.approach[states], headings(roadmap, f"{where}.{name}")
    # Rounded, so that an angle on a limit falls the same way on every machine.
    angles = np.round((bearings[links, 0] - bearings[before, 1] + 180) % 360 - 180, 6)
    came_from = roadmap.tails[before]
    back = (roadmap.heads[links] == came_from) & (roadmap.tails[links] != came_from)
    back |= np.abs(angles) > _MOST_TURN
    turns = (~back & (angles >= _LEAST_TURN), ~back & (angles <= -_LEAST_TURN), back)
    return np.asarray(turns[TURNS.index(name)] & (before >= 0), float)


def weighted_sum(space: StateSpace, weights: Mapping[str, float], where: str) -> Floats:
    """Σ weight · attribute for each move; 0 for one that takes no road."""
    total, road = np.zeros(len(space.moves)), space.on_road
    states, links = space.moves.tails[road], space.links[road]
    for name, weight in weights.items():
        total[road] += weight * attribute_values(space.network.legal, name, states, links, where)
    return total


def _on_links(roadmap: RoadMap, name: str, where: str) -> Floats:
    if name == CONSTANT and name not in roadmap.attributes:
        return np.ones(len(roadmap.tails))
    try:
        held = roadmap.values(roadmap.attribute(name, where))
    except InputError:
        others = suggest(name, [*roadmap.attributes, CONSTANT, *TURNS])
        raise InputError(f"{where}: no link of this map has {name!r}. {others}") from None
    numbers = np.array([parse_float(v) if (f := parse_flag(v)) is None else f for v in held], float)
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        found = f"no {name}" if held[bad[0]] is None else f"{name} = {held[bad[0]]!r}"
        raise InputError(
            f"{where}: the link from {roadmap.link_name(bad[0])} has {found}, one of "
            f"{len(bad):,} such links. Give every link a number, or yes or no."
        )
    return numbers
