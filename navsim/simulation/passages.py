"""When each road let cars through in a run, and so when it would have let one more through.

That imagined car delays nobody. It goes ahead of the first real car that came to the road after
it, and then obeys the rules of `Road` behind the others, whose times stay as they were.
"""

import math
from typing import NamedTuple

import numpy as np

from navsim.control.compiled import compiled
from navsim.control.inner import inner
from navsim.control.moves import Bools, Floats, Ints
from navsim.simulation.clock import tick
from navsim.simulation.fleet import Outcome, Scenario
from navsim.simulation.incidents import Effect, Schedule

_tick = compiled(tick)
# Columns of `Passages.phases`.
_START, _END, _TIME, _HEADWAY, _CLOSED = range(5)
# Columns of `Passages.rows` and `.roadside`. The first two rise down a link's rows, as a pair.
_CAME, _CAR, _ENTERED, _CLEAR = range(4)
_LAST = 2


class Passages(NamedTuple):
    """By link, the spells between its incidents, and a row for each car in order of entry."""

    first_phase: Ints
    phases: Floats
    storage: Floats
    first_row: Ints
    rows: Floats  # when it took its place in line, its number, its entry, and exit plus headway
    left: Floats  # infinite if it never did
    # Of the last car up to this row that came from beside the road: when, its number and its row.
    # Empty if no road has a limit to its storage.
    roadside: Floats
    # A link's day is cut into as many equal slots as it has rows, to shorten the search for a time.
    slot_rate: Floats  # by link: slots a second, from when its first car came
    slot_row: Ints  # the first row in each slot or after it


class Drives(NamedTuple):
    """By car, its moves in order."""

    first: Ints
    link: Ints
    free: Floats  # when it was first on the link, and free to leave
    idled: Bools  # before it entered, it waited for something other than this link


def read_log(scenario: Scenario, outcome: Outcome) -> tuple[Passages, Drives]:
    """The run as each road saw it, and as each car did."""
    log, depart, storage = outcome.log, outcome.trips.depart, scenario.storage
    first_row, first_move = _firsts(log.link, len(storage)), _firsts(log.car, len(depart))
    count = len(log.car)
    passages = Passages(
        *_phases(scenario),
        storage,
        first_row,
        np.empty((count, 4)),
        np.empty(count),
        np.empty((count if np.isfinite(storage).any() else 0, 3)),
        np.zeros(len(storage)),
        np.full(count + 1, count),
    )
    drives = Drives(first_move, np.empty(count, int), np.empty(count), np.empty(count, bool))
    _fill(passages, drives, log.car, log.link, log.time, log.left, depart)
    _index(passages)
    return passages, drives


def _firsts(groups: Ints, count: int) -> Ints:
    return np.append(0, np.cumsum(np.bincount(groups, minlength=count)))


def _phases(scenario: Scenario) -> tuple[Ints, Floats]:
    roadmap = scenario.planner.network.roadmap
    schedule, usual = Schedule(roadmap), Effect()
    for incident in scenario.incidents:
        schedule.add(incident)
    changes = [(link, -math.inf, *usual) for link in range(len(roadmap.time))]
    before: dict[int, Effect] = {}
    for time in schedule.times:
        now = schedule.effects(time)
        changed = (k for k in before.keys() | now.keys() if before.get(k) != now.get(k))
        changes += [(link, time, *now.get(link, usual)) for link in changed]
        before = now
    link, start, time_factor, capacity_factor, closed, _ = np.array(sorted(changes), float).T
    link = link.astype(int)
    end = np.where(np.diff(link, append=-1) == 0, np.roll(start, -1), np.inf)
    times = tick(roadmap.time[link] * time_factor)
    headways = tick(3600 / (scenario.capacity[link] * capacity_factor))
    return _firsts(link, len(roadmap.time)), np.column_stack([start, end, times, headways, closed])


@compiled
def _fill(
    passages: Passages,
    drives: Drives,
    cars: Ints,
    links: Ints,
    entries: Floats,
    exits: Floats,
    depart: Floats,
) -> None:
    first_phase, phases, storage, first_row, rows, left, roadside, _, _ = passages
    next_row, next_move = first_row.copy(), drives.first.copy()
    free, off_road = depart.copy(), np.full(len(depart), -np.inf)
    for i in range(len(cars)):
        car, link, entered = cars[i], links[i], entries[i]
        first, row, move = first_row[link], next_row[link], next_move[car]
        next_row[link], next_move[car] = row + 1, move + 1
        phase = _phase_at(phases, first_phase[link], entered)
        opened = _last_opening(phases, first_phase[link], phase)

        # The log does not say when a car got in line. It was in line if it entered just as room
        # appeared, and had been since it was free to go and the road was open.
        lined_up = row - first >= storage[link] and left[row - int(storage[link])] == entered
        came = max(free[car], off_road[car] if off_road[car] < entered else -np.inf, opened)
        drives.idled[move] = came < entered and not lined_up
        came = min(came, entered) if lined_up else entered
        if len(roadside):
            roadside[row] = (-np.inf, -1.0, -1.0)
            if row > first:
                roadside[row] = roadside[row - 1]
            if off_road[car] < entered:
                last = int(roadside[row, _LAST])
                _no_sooner(roadside, row, row, came, car)
                roadside[row, _LAST] = row
                if lined_up and last >= 0 and rows[last, _ENTERED] > came:
                    came = min(_next_room(left, first, last, storage[link]), entered)
        rows[row, _CAME], rows[row, _CAR], rows[row, _ENTERED] = came, car, entered
        _no_sooner(rows, row, max(row - 1, first), came, car)

        left[row] = rows[row, _CLEAR] = np.inf
        if not math.isnan(exits[i]):
            headway = phases[_phase_at(phases, phase, exits[i]), _HEADWAY]
            left[row], rows[row, _CLEAR] = exits[i], _tick(exits[i] + headway)
        ready = _tick(entered + phases[phase, _TIME])
        free[car] = max(ready, rows[row - 1, _CLEAR]) if row > first else ready
        off_road[car], drives.link[move], drives.free[move] = left[row], link, free[car]


@compiled
def _index(passages: Passages) -> None:
    rows, first_row = passages.rows, passages.first_row
    for link in range(len(first_row) - 1):
        first, end = first_row[link], first_row[link + 1]
        if end > first:
            passages.slot_rate[link] = (end - first) / (
                rows[end - 1, _CAME] - rows[first, _CAME] + 1
            )
        row = first
        for slot in range(first, end):
            while row < end and _slot(passages, link, rows[row, _CAME]) < slot:
                row += 1
            passages.slot_row[slot] = row


@inner
def _slot(passages: Passages, link: int, time: float) -> int:
    first, end = passages.first_row[link], passages.first_row[link + 1]
    slots = (time - passages.rows[first, _CAME]) * passages.slot_rate[link]
    return int(first + min(max(slots, 0), end - first - 1))


@inner
def _no_sooner(rows: Floats, row: int, ahead: int, came: float, car: int) -> None:
    """Set when a car came, but to no sooner than the one in the row `ahead`."""
    own, other = (came, float(car)), (rows[ahead, _CAME], rows[ahead, _CAR])
    rows[row, _CAME], rows[row, _CAR] = own if own > other else other


@inner
def _phase_at(phases: Floats, phase: int, time: float) -> int:
    while phases[phase, _END] <= time:
        phase += 1
    return phase


@inner
def _last_opening(phases: Floats, first: int, phase: int) -> float:
    while phase > first and not phases[phase - 1, _CLOSED]:
        phase -= 1
    return float(phases[phase, _START])


@inner
def _next_room(left: Floats, first: int, row: int, storage: float) -> float:
    """When room appeared for the car after that of `row`."""
    return float(left[row + 1 - int(storage)]) if row + 1 - first >= storage else -np.inf


@inner
def _place(rows: Floats, low: int, high: int, time: float, car: int) -> int:
    """The first of these rows whose car came later. At one instant, lower numbers come first."""
    while low < high:
        middle = (low + high) >> 1
        came = rows[middle, _CAME]
        if came < time or (came == time and rows[middle, _CAR] < car):
            low = middle + 1
        else:
            high = middle
    return low


@inner
def exit_time(
    passages: Passages, link: int, time: float, car: int, depart: float, at_origin: bool
) -> float:
    """The soonest that an imagined car, at the link's start at `time`, is free to leave its end.

    It may wait beside the road for an incident to end, so to come later is never to leave sooner.
    """
    first_phase, phases, storage, first_row, rows, left, roadside, _, _ = passages
    first, best = first_row[link], np.inf
    phase = _phase_at(phases, first_phase[link], time)
    while time < best:
        # A queue lets it out at the very time of the real car behind it, so it must win ties.
        # Only cars that set off together, or that wait for an incident, go by their numbers.
        turn = car if time == depart or time == phases[phase, _START] else -1
        low, high, came = first, first_row[link + 1], time
        if at_origin and storage[link] < np.inf:
            # Cars beside the road hold one place in line between them.
            high = _place(roadside, low, high, time, turn)
            last = int(roadside[high - 1, _LAST]) if high > first else -1
            if last >= 0 and rows[last, _ENTERED] > time:
                came = _next_room(left, first, last, storage[link])
            low = max(first, last + 1)
        elif high > low:
            slot = _slot(passages, link, time)
            low, high = passages.slot_row[slot], passages.slot_row[slot + 1]
        place = _place(rows, low, high, came, turn)
        entry, clear = time, -np.inf
        if place > first:
            room = _next_room(left, first, place - 1, storage[link])
            entry, clear = max(time, rows[place - 1, _ENTERED], room), rows[place - 1, _CLEAR]
        if entry == np.inf:
            break
        then = phase
        while phases[then, _END] <= entry and not phases[then, _CLOSED]:
            then += 1
        if not phases[then, _CLOSED]:
            best = min(best, max(_tick(entry + phases[then, _TIME]), clear))
        time, phase = phases[phase, _END], phase + 1
    return best
