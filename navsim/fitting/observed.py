"""Observed trips as arrays, and the weight of the routes that fit each."""

from collections.abc import Sequence

import numpy as np

from navsim.behaviors.walking import Walk
from navsim.control.compiled import compiled
from navsim.control.moves import Floats, Ints
from navsim.roads.legal import LegalMoves


class Observed:
    """Each trip is a small graph with no cycle, whose edges are the moves that it may have made.

    It is one chain, unless the trip names only nodes and passes parallel links.
    """

    def __init__(self, legal: LegalMoves, walks: Sequence[Walk]) -> None:
        self.legal, self.walks = legal, walks
        self.origins = np.array([walk.visits[0].node for walk in walks])
        self.destinations = np.array([walk.visits[-1].node for walk in walks])
        edges = [
            (trip, step, move)
            for trip, walk in enumerate(walks)
            for step, moves in enumerate(walk.steps)
            for move in moves
        ]
        self.trip, self.step, self.moves = np.array(edges, int).T
        lengths = np.array([len(walk.steps) for walk in walks])
        starts, states = np.cumsum(lengths + 1) - lengths - 1, len(legal.node_of_state)
        at = starts[self.trip] + self.step
        last = self.step == lengths[self.trip] - 1
        tails = at * states + legal.tails[self.moves]
        heads = (at + 1) * states + np.where(last, 0, legal.heads[self.moves])
        corners, numbers = np.unique([tails, heads], return_inverse=True)
        self._tails, self._heads = numbers.reshape(2, -1)
        self._starts = np.searchsorted(corners, starts * states)
        self._ends = np.searchsorted(corners, (starts + lengths) * states)

    def __len__(self) -> int:
        return len(self.walks)

    def weigh(self, logs: Floats) -> tuple[Floats, Floats]:
        """From ln(weight) of each edge: ln(weight) of each trip, and each edge's share of it."""
        before = _sweep(self._tails, self._heads, logs, self._starts, self._ends[-1] + 1)
        heads, tails = self._heads[::-1].copy(), self._tails[::-1].copy()
        after = _sweep(heads, tails, logs[::-1].copy(), self._ends, len(before))
        totals = before[self._ends]
        with np.errstate(invalid="ignore"):
            shares = np.exp(before[self._tails] + logs + after[self._heads] - totals[self.trip])
        return totals, shares


@compiled
def _sweep(tails: Ints, heads: Ints, logs: Floats, starts: Ints, count: int) -> Floats:
    totals = np.full(count, -np.inf)
    for start in starts:
        totals[start] = 0.0
    for edge in range(len(logs)):
        more, known = totals[tails[edge]] + logs[edge], totals[heads[edge]]
        totals[heads[edge]] = more if known == -np.inf else np.logaddexp(known, more)
    return totals
