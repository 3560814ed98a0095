"""Random streams, and the batch sampler.

Draw i of car c is a pure function of (seed, c, i): SplitMix64 (Steele, Lea and Flood, 2014)
started at a hash of the seed and the car. So adding a car changes no other car, chunks and
threads change nothing, and all policies meet the same random numbers. Draw 0 picks the start,
draw 2k + 1 the move out of step k, and draw 2k + 2 its service.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.control.compiled import compiled
from navsim.control.moves import Floats, Ints
from navsim.control.problem import Problem
from navsim.errors import InputError
from navsim.memory import require_memory

Streams = NDArray[np.uint64]
Seed = int | Sequence[int] | None

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LONGEST_SCAN = 8
_BLOCK = 128


def car_streams(seed: Seed, cars: range) -> Streams:
    """The random stream of each of these cars."""
    parts = seed if isinstance(seed, Sequence) else [seed]
    if seed is not None and not all(isinstance(p, Integral) and int(p) >= 0 for p in parts):
        raise InputError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
    return _streams(key, cars.start, len(cars))


def require_room(problem: Problem, trips: int, steps: int) -> None:
    """Refuse a sample that would not fit in memory."""
    require_memory(
        trips * ((steps + 1) * (4 if isinstance(problem.states, range) else 12) + 40),
        f"Sampling {trips:,} trips of {steps:,} steps",
        'Sample fewer, or run an experiment with sampler = "batch", which works in chunks.',
    )


def draw_starts(start: Floats, streams: Streams) -> Ints:
    """Each car's first state."""
    possible = np.flatnonzero(start)
    cdf = np.cumsum(start[possible])[:-1]
    return possible[np.searchsorted(cdf, uniforms(streams, 0, 1)[:, 0], side="right")]


@compiled
def _mix(stream: Any, draw: int) -> Any:
    bits = stream + np.uint64(draw + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def uniform(stream: Any, draw: int) -> Any:
    """One draw of one car."""
    return np.int64(_mix(stream, draw) >> np.uint64(11)) * 2.0**-53


@compiled
def _streams(key: np.uint64, first: int, count: int) -> Streams:
    streams = np.empty(count, np.uint64)
    for car in range(count):
        streams[car] = _mix(key, first + car)
    return streams


@compiled
def uniforms(streams: Streams, first: int, count: int) -> Floats:
    """(cars, count): each car's draws from number `first` on."""
    draws = np.empty((len(streams), count))
    for car in range(len(streams)):
        for draw in range(count):
            draws[car, draw] = uniform(streams[car], first + draw)
    return draws


@compiled
def advance(
    first_car: int,
    last_car: int,
    first: Ints,
    heads: Ints,
    cdfs: Floats,
    picks: NDArray[Any],
    streams: Streams,
    first_step: int,
    last_step: int,
    states: Ints,
    moves: Ints,
    services: Ints,
) -> None:
    """Drive cars through steps that share `cdfs` (rows, moves), by the rows that `picks` gives.

    picks: for each step, or one for all: each state's row (n,), or weights over the rows (n, rows).
    """
    # Enough cars to hide each other's waits for memory, few enough to keep their roads in cache.
    for block in range(first_car, last_car, _BLOCK):
        for k in range(first_step, last_step):
            pick, here, there = picks[k % len(picks)], states[k], states[k + 1]
            for car in range(np.uint64(block), np.uint64(min(block + _BLOCK, last_car))):
                state = np.uint32(here[car])
                if picks.ndim == 2:
                    service = np.uint32(pick[state])
                else:
                    service = np.uint32(_pick(pick[state], uniform(streams[car], 2 * k + 2)))
                u = uniform(streams[car], 2 * k + 1)
                move, high = np.uint64(first[state]), np.uint64(first[state + np.uint32(1)])
                while high - move > _LONGEST_SCAN:
                    middle = (move + high) >> np.uint64(1)
                    if cdfs[service, middle - np.uint64(1)] <= u:
                        move = middle
                    else:
                        high = middle
                # A fixed number of rounds, where stopping early would be mispredicted.
                for _ in range(move, high - np.uint64(1)):
                    move += np.uint64(cdfs[service, move] <= u)
                there[car] = heads[move]
                if len(moves):
                    moves[k, car], services[k, car] = move, service


@compiled
def put_back(first_row: int, last_row: int, table: Ints, order: Ints) -> None:
    """Move each column i to `order[i]`."""
    for row in table[first_row:last_row]:
        shuffled = row.copy()
        for i in range(len(order)):
            row[np.uint64(order[i])] = shuffled[i]


@compiled
def _pick(weights: Floats, u: float) -> int:
    total, picked = 0.0, 0
    for index in range(len(weights)):
        if weights[index] > 0:
            total += weights[index]
            picked = index
            if u < total:
                break
    return picked
