"""Drive many sampled cars through a policy's tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from navsim.control import sampling
from navsim.control.compiled import in_parallel
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.problem import Problem

_MANY_STARTS = 10_000
_STEPS_AT_FIRST = 32


class Walk(NamedTuple):
    """Sampled trips. Cars that have finished stay where they are until the last one has."""

    states: Ints  # (steps + 1, cars)
    moves: Ints  # (steps, cars), or empty
    services: Ints  # (steps, cars), or empty


def walk(
    problem: Problem,
    table: NDArray[Any],
    spans: list[range],
    cdfs: Callable[[int], Floats],
    streams: sampling.Streams,
    finished: Bools,
    *,
    with_moves: bool,
) -> Walk:
    """A car for each stream, until all are in `finished` states or out of moves.

    At each step `table` picks among `cdfs(k)`, which are alike within each of the `spans`.
    """
    cars, limit = len(streams), problem.most_moves
    starts, order = sampling.draw_starts(problem.start, streams), None
    if np.count_nonzero(problem.start) > _MANY_STARTS:
        # Neighbours are driven together, since they read the same roads from memory.
        order = np.argsort(starts)
        starts, streams = starts[order], streams[order]
    empty = np.empty((0, cars), np.intp)
    states, moves, services = Walk(starts[None].astype(np.int32), empty, empty)
    made = 0
    while made == 0 or (made < limit and not finished[states[-1]].all()):
        last = min(max(2 * made, _STEPS_AT_FIRST), limit) if finished.any() else limit
        sampling.require_room(problem, cars, last)
        states = _lengthened(states, last + 1)
        if with_moves:
            moves, services = _lengthened(moves, last), _lengthened(services, last)
        for span in spans:
            if steps := range(max(span.start, made), min(span.stop, last)):
                tables = (*problem.moves.csr, cdfs(span.start), table)
                trips = (streams, steps.start, steps.stop, states, moves, services)
                in_parallel(sampling.advance, cars, *tables, *trips, work=4 * cars * len(steps))
        made = last
    while made > 1 and finished.any() and finished[states[made - 1]].all():
        made -= 1
    walked = Walk(states[: made + 1], moves[:made], services[:made])
    if order is not None:
        for rows in walked:
            in_parallel(sampling.put_back, len(rows), rows, order, work=rows.size)
    return walked


def _lengthened(table: Ints, rows: int) -> Ints:
    longer = np.empty((rows, table.shape[1]), table.dtype)
    longer[: len(table)] = table
    return longer
