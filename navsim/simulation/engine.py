"""The compiled twin of `Road` and of a car's process in `traffic.py`, which define the model.

Queues are lists linked through the cars. A car has one event at most, in a heap by time and number.
`advance` returns whenever it needs Python, and goes on from there when it is called again.
"""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from navsim.control.compiled import compiled
from navsim.control.inner import inner
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.sampling import uniform
from navsim.simulation import clock
from navsim.simulation.fleet import Status

Records = NDArray[Any]
NONE = -1
tick = compiled(clock.tick)


def _record(**names: str) -> np.dtype[Any]:
    fields = [(name, kind) for kind, listed in names.items() for name in listed.split()]
    return np.dtype(fields, align=True)


CAR = _record(
    f8="depart ready end cost kl reward price regret",  # the last four are of the move drawn
    u8="stream",
    i8="row",
    i4="asker destination node state road behind next_in_line seen moves limit decisions link head",
    i2="service",
    i1="status",
    bool="admitted parked stuck held_back made_do",
)
ROAD = _record(
    f8="time headway storage next_exit last_exit blocked_since",
    i4="head first last cars promised line line_end roadside roadside_end beside blocked_by",
    bool="closed roadside_in_line",
)
AT_STATE = _record(f8="kl regret", i4="first", bool="waits stuck")
AT_MOVE = _record(f8="reward cost", i4="link head")
ROW = _record(f8="time left", i4="car link", i2="service")
PROGRESS = _record(f8="now", i8="events departures rows car ring", bool="wake_news")


class Stop(enum.IntEnum):
    """Why `advance` returned. `progress.car` is the car concerned."""

    IN_TIME = 0
    NEEDS_GUIDANCE = 1
    AT_LIMIT = 2
    LOG_FULL = 3
    GRIDLOCK = 4  # `ring` holds its links
    FIRST_ON_ROAD = 5  # while the newsroom slept


class World(NamedTuple):
    cars: Records
    roads: Records
    progress: Records  # (1,)
    leaving: Ints  # the cars that have a way, in order of departure
    event_times: Floats
    event_cars: Ints
    ring: Ints
    first_link: Ints  # by node
    special: Bools  # by node: what a car sees there may bear on its question
    usual: Ints  # by asker: its slot where the car sees and has seen nothing, or NONE


class Slots(NamedTuple):
    """Guidance, copied into arrays by slot."""

    at_state: Records
    weights: Floats  # (slots, states, services)
    at_move: Records
    pmfs: Floats  # (slots, moves, services)


@compiled
def advance(
    world: World, slots: Slots, answers: Any, log: Records, decisions: Floats, before: float
) -> int:
    """Act out the cars' events that come before this time.

    answers: for each `question_key`, the slot and the set of closures seen.
    """
    cars, roads, progress = world.cars, world.roads, world.progress[0]
    times, heap, leaving = world.event_times, world.event_cars, world.leaving
    at_state, weights, at_move, pmfs = slots
    special, usual, first_link = world.special, world.usual, world.first_link
    while True:
        now, number, departs = np.inf, NONE, False
        if progress.events:
            now, number = times[0], heap[0]
        if progress.departures < len(leaving):
            new = leaving[progress.departures]
            if cars[new].depart < now or (cars[new].depart == now and new < number):
                now, number, departs = cars[new].depart, new, True
        if not now < before:
            return Stop.IN_TIME.value
        car, slot = cars[number], 0
        progress.now, progress.car = now, number
        ends = not car.admitted and (car.node == car.destination or car.status == _OUT_OF_STEPS)

        # First all that needs Python, so that the event can be taken up again.
        if progress.rows == len(log):
            return Stop.LOG_FULL.value
        if not (ends or car.admitted):
            if car.moves >= car.limit:
                return Stop.AT_LIMIT.value
            slot = usual[car.asker]
            if car.seen or special[car.node]:
                key = question_key(cars, roads, first_link, special, number, now)
                slot, car.seen = answers.get(key, (np.int64(NONE), np.int64(car.seen)))
            if slot == NONE:
                return Stop.NEEDS_GUIDANCE.value
        if departs:
            progress.departures += 1
        else:
            _pop(times, heap, progress)

        if ends:
            _leave_road(cars, roads, times, heap, progress, log, number)
            car.status, car.end = _ARRIVED if car.node == car.destination else _OUT_OF_STEPS, now
            continue
        if not car.admitted:
            here = at_state[slot, car.state]
            if here.waits:
                car.held_back |= here.stuck
                _leave_road(cars, roads, times, heap, progress, log, number)
                car.parked = True
                continue
            for_move = uniform(car.stream, 2 * car.decisions + 1)
            for_service = uniform(car.stream, 2 * car.decisions + 2)
            car.decisions += 1
            car.service = _draw(weights[slot, car.state], 0, weights.shape[2], for_service)
            last = at_state[slot, car.state + 1].first
            move = at_move[slot, _draw(pmfs[slot, :, car.service], here.first, last, for_move)]
            car.link, car.head, car.reward, car.price = move.link, move.head, move.reward, move.cost
            car.kl, car.regret, car.stuck = here.kl, here.regret, here.stuck
            if _is_full(roads, car.link):
                _get_in_line(cars, roads, number, now)
                if car.road != NONE and _release_gridlock(world, car.road):
                    return Stop.GRIDLOCK.value
                continue

        _leave_road(cars, roads, times, heap, progress, log, number)
        row = log[progress.rows]
        row.car, row.link, row.service, row.time, row.left = (
            number,
            car.link,
            car.service,
            now,
            np.nan,
        )
        if len(decisions):
            prices = decisions[progress.rows]
            prices[0], prices[1], prices[2], prices[3] = car.kl, car.reward, car.price, car.regret
        car.row, car.moves, car.cost = progress.rows, car.moves + 1, car.cost + car.price
        car.made_do |= car.stuck
        progress.rows += 1
        _enter(cars, roads, times, heap, progress, number)
        if progress.wake_news:
            return Stop.FIRST_ON_ROAD.value


_ARRIVED, _OUT_OF_STEPS = Status.ARRIVED.value, Status.OUT_OF_STEPS.value


@compiled
def question_key(
    cars: Records, roads: Records, first_link: Ints, special: Bools, number: int, now: float
) -> tuple[Any, ...]:
    """The same for two cars only if they ask the same question."""
    car, order = cars[number], np.int64(0)
    for a in range(first_link[car.node], first_link[car.node + 1]):
        for b in range(a + 1, first_link[car.node + 1]):
            if roads[a].head == roads[b].head:
                ranks = rank(roads, b, now), rank(roads, a, now)
                order = order * 1_000_003 + 1 + (ranks[0] < ranks[1])
    node = car.node if special[car.node] else NONE
    return np.int64(car.asker), np.int64(car.seen), np.int64(node), order


@inner
def _draw(pmf: Floats, first: int, last: int, u: float) -> int:
    total, drawn = 0.0, first
    for index in range(first, last):
        if pmf[index] > 0:
            total, drawn = total + pmf[index], index
            if u < total:
                break
    return drawn


@inner
def _is_full(roads: Records, link: int) -> bool:
    return bool(roads[link].cars + roads[link].promised >= roads[link].storage)


@inner
def _travel_time(roads: Records, link: int, now: float) -> float:
    road = roads[link]
    first_exit = road.next_exit if road.blocked_by == NONE else 2 * now - road.blocked_since
    own_exit = first_exit + road.cars * road.headway
    if road.cars:
        own_exit = max(own_exit, road.last_exit + road.headway)
    time = max(road.time, tick(own_exit - now)) if own_exit > now else road.time
    if road.beside:
        time = tick(time + road.beside * max(road.headway, road.time / road.storage))
    return float(time)


@compiled
def rank(roads: Records, link: int, now: float) -> tuple[bool, float]:
    return _is_full(roads, link), _travel_time(roads, link, now)


@compiled
def travel_times(roads: Records, now: float) -> Floats:
    return np.array([_travel_time(roads, link, now) for link in range(len(roads))])


@inner
def _enter(
    cars: Records, roads: Records, times: Floats, heap: Ints, progress: Any, number: int
) -> None:
    car = cars[number]
    road = roads[car.link]
    road.promised -= car.admitted
    car.admitted, car.road, car.node, car.state = False, car.link, road.head, car.head
    car.ready, car.behind = progress.now + road.time, NONE
    if road.cars:
        cars[road.last].behind = number
    else:
        road.first = number
        _push(times, heap, progress, max(car.ready, road.next_exit), number)
    road.last, road.cars = number, road.cars + 1
    road.last_exit = max(car.ready, road.last_exit + road.headway)


@inner
def _leave_road(
    cars: Records,
    roads: Records,
    times: Floats,
    heap: Ints,
    progress: Any,
    log: Records,
    number: int,
) -> None:
    car = cars[number]
    if car.road == NONE:
        return
    link, road = car.road, roads[car.road]
    car.road, log[car.row].left = NONE, progress.now
    road.first, road.cars, road.next_exit = car.behind, road.cars - 1, progress.now + road.headway
    if road.cars:
        _push(times, heap, progress, max(cars[road.first].ready, road.next_exit), road.first)
    if (road.line != NONE or road.roadside != NONE) and not _is_full(roads, link):
        if road.roadside != NONE and not road.roadside_in_line:
            waiting, road.roadside = road.roadside, cars[road.roadside].next_in_line
            _join_line(cars, road, waiting)
        _answer(cars, roads, times, heap, progress, road.line, True)


@inner
def _join_line(cars: Records, road: Any, number: int) -> None:
    if road.line == NONE:
        road.line = number
    else:
        cars[road.line_end].next_in_line = number
    road.line_end, cars[number].next_in_line = number, NONE
    road.roadside_in_line |= cars[number].road == NONE


@inner
def _get_in_line(cars: Records, roads: Records, number: int, now: float) -> None:
    car = cars[number]
    road = roads[car.link]
    road.beside += car.road == NONE
    if car.road != NONE:
        roads[car.road].blocked_by, roads[car.road].blocked_since = car.link, now
    if car.road != NONE or (road.roadside == NONE and not road.roadside_in_line):
        _join_line(cars, road, number)
        return
    if road.roadside == NONE:
        road.roadside = number
    else:
        cars[road.roadside_end].next_in_line = number
    road.roadside_end, car.next_in_line = number, NONE


@inner
def _answer(
    cars: Records,
    roads: Records,
    times: Floats,
    heap: Ints,
    progress: Any,
    number: int,
    admitted: bool,
) -> None:
    """Take a car out of the line that it is in, and let it act in its turn."""
    car = cars[number]
    road, ahead = roads[car.link], NONE
    if road.line == number:
        road.line = car.next_in_line
    else:
        ahead = road.line
        while cars[ahead].next_in_line != number:
            ahead = cars[ahead].next_in_line
        cars[ahead].next_in_line = car.next_in_line
    if road.line_end == number:
        road.line_end = ahead
    if car.road == NONE:
        road.roadside_in_line, road.beside = False, road.beside - 1
    else:
        roads[car.road].blocked_by = NONE
    car.admitted, road.promised = admitted, road.promised + admitted
    _push(times, heap, progress, progress.now, number)


@inner
def _release_gridlock(world: World, link: int) -> bool:
    roads, ring, progress = world.roads, world.ring, world.progress[0]
    ring[0], size = link, 1
    while roads[ring[size - 1]].blocked_by != link:
        ahead = roads[ring[size - 1]].blocked_by
        if ahead == NONE:
            return False
        ring[size], size = ahead, size + 1
    for member in ring[:size]:
        first = roads[member].first
        _answer(world.cars, roads, world.event_times, world.event_cars, progress, first, True)
    progress.ring = size
    return True


@compiled
def set_conditions(world: World, link: int, time: float, headway: float, closed: bool) -> None:
    cars, road, progress = world.cars, world.roads[link], world.progress[0]
    road.time, road.headway, road.closed, road.last_exit = time, headway, closed, -np.inf
    number = road.first
    for _ in range(road.cars):
        road.last_exit = max(cars[number].ready, road.last_exit + headway)
        number = cars[number].behind
    while closed and (road.line != NONE or road.roadside != NONE):
        if road.line == NONE:
            waiting, road.roadside = road.roadside, cars[road.roadside].next_in_line
            _join_line(cars, road, waiting)
        _answer(cars, world.roads, world.event_times, world.event_cars, progress, road.line, False)


@compiled
def wake_parked_cars(world: World) -> None:
    progress = world.progress[0]
    for number in world.leaving[: progress.departures]:
        if world.cars[number].parked:
            world.cars[number].parked = False
            _push(world.event_times, world.event_cars, progress, progress.now, number)


@inner
def _push(times: Floats, heap: Ints, progress: Any, time: float, number: int) -> None:
    time, place = max(tick(time), progress.now), progress.events
    progress.events += 1
    while place:
        parent = (place - 1) >> 1
        if times[parent] < time or (times[parent] == time and heap[parent] < number):
            break
        times[place], heap[place], place = times[parent], heap[parent], parent
    times[place], heap[place] = time, number


@inner
def _pop(times: Floats, heap: Ints, progress: Any) -> None:
    progress.events -= 1
    size, place = progress.events, 0
    time, number = times[size], heap[size]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        other = min(child + 1, size - 1)
        if times[other] < times[child] or (
            times[other] == times[child] and heap[other] < heap[child]
        ):
            child = other
        if time < times[child] or (time == times[child] and number < heap[child]):
            break
        times[place], heap[place], place = times[child], heap[child], child
    times[place], heap[place] = time, number
