"""Exact totals of a Markov chain that runs until it makes one of some moves.

They come from Gaussian elimination in the form of Grassmann, Taksar and Heyman (1985), which never
subtracts. SciPy's LU loses a digit for each tenfold of the trip's length, and a policy that is
nearly caught in a loop can make 10²⁰ moves.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints, Moves

# What is possible keeps at least this chance, so that it never underflows to impossible.
_LEAST = 1e-150
# A loop that is left with less than this chance counts as never left.
_NEVER = 1e-100


class Factors(NamedTuple):
    """I − P = (D − L)(I − U), with the states in the order of their elimination. CSR."""

    order: Ints
    pivots: Floats  # D
    lower_first: Ints
    lower_columns: Ints
    lower: Floats
    upper_first: Ints
    upper_columns: Ints
    upper: Floats


class Chain:
    """A car that follows `pmf` until it has made one of the moves `stops`."""

    def __init__(self, moves: Moves, pmf: Floats, stops: Bools) -> None:
        self._moves, self._pmf, self._stops = moves, pmf, stops
        self._factors = _eliminate(*moves.csr, moves.elimination_order, pmf, stops, _NEVER, True)

    def totals(self, costs: Floats) -> Floats:
        """From each state, the expected sum of the costs (n,) of the states left.

        It is infinite where the car may never stop.
        """
        return _totals(self._factors, costs, math.inf)

    def chances(self, wanted: Bools) -> Floats:
        """From each state, the chance of stopping by one of the moves `wanted`."""
        at_once = self._moves.sum_out(self._pmf * (wanted & self._stops))
        return np.minimum(_totals(self._factors, at_once, 0.0), 1.0)

    def visits(self, start: Floats) -> Floats:
        """How often the car leaves each state, on average: for ever, in a loop with no way out."""
        return _visits(self._factors, start)


def loops_that_grow(moves: Moves, weights: Floats, margin: float) -> Bools:
    """A state or more in each set of loops whose weights have spectral radius 1 − margin or more.

    Those are the states at which the elimination of I − weights meets no positive pivot.
    """
    nowhere = np.zeros(len(moves), bool)
    factors = _eliminate(*moves.csr, moves.elimination_order, weights, nowhere, margin, False)
    growing = np.empty(moves.state_count, bool)
    growing[factors.order] = factors.pivots == 0
    return growing


@compiled
def _eliminate(
    first: Ints,
    heads: Ints,
    order: Ints,
    weights: Floats,
    stops: Bools,
    least_pivot: float,
    stochastic: bool,
) -> Factors:
    n = len(order)
    rank = np.empty(n, np.int64)
    for i in range(n):
        rank[order[i]] = i
    lower_first, upper_first = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    lower_columns, upper_columns = np.empty(2 * n, np.uint32), np.empty(2 * n, np.uint32)
    lower, upper = np.empty(2 * n), np.empty(2 * n)
    pivots, exits, row, later = np.zeros(n), np.ones(n), np.zeros(n), np.empty(n, np.uint32)
    earlier = [np.int64(0) for _ in range(0)]
    for i in range(n):
        low, high, count, leaving = lower_first[i], upper_first[i], 0, 0.0
        if low + n > len(lower):
            lower_columns = np.concatenate((lower_columns, lower_columns))
            lower = np.concatenate((lower, lower))
        if high + n > len(upper):
            upper_columns = np.concatenate((upper_columns, upper_columns))
            upper = np.concatenate((upper, upper))
        for move in range(first[order[i]], first[order[i] + 1]):
            if stops[move]:
                leaving += weights[move]
            elif weights[move] > 0:
                column = rank[heads[move]]
                if row[column] == 0 and column < i:
                    heapq.heappush(earlier, column)
                elif row[column] == 0 and column > i:
                    later[count], count = column, count + 1
                row[column] += weights[move]
        # A move to a state that is gone becomes moves to wherever that state led.
        while earlier:
            gone = heapq.heappop(earlier)
            weight, row[gone] = max(row[gone], _LEAST), 0.0
            lower_columns[low], lower[low], low = gone, weight, low + 1
            leaving += weight * exits[gone]
            for entry in range(np.uint64(upper_first[gone]), np.uint64(upper_first[gone + 1])):
                onto = upper_columns[entry]
                if row[onto] == 0:
                    if onto < i:
                        heapq.heappush(earlier, np.int64(onto))
                    elif onto > i:
                        later[count], count = onto, count + 1
                row[onto] += weight * upper[entry]
        pivot = leaving
        for k in range(count):
            pivot += row[later[k]]
        if not stochastic:
            pivot = 1 - row[i]
        if pivot > least_pivot:
            pivots[i], exits[i] = pivot, max(leaving / pivot, _LEAST) if leaving > 0 else 0.0
            for k in range(count):
                upper_columns[high], upper[high] = later[k], max(row[later[k]] / pivot, _LEAST)
                high += 1
        row[i] = 0.0
        for k in range(count):
            row[later[k]] = 0.0
        lower_first[i + 1], upper_first[i + 1] = low, high
    return Factors(
        order, pivots, lower_first, lower_columns, lower, upper_first, upper_columns, upper
    )


@compiled
def _totals(factors: Factors, costs: Floats, if_caught: float) -> Floats:
    order, pivots, lower_first, lower_columns, lower, upper_first, upper_columns, upper = factors
    ranked, totals = np.empty(len(order)), np.empty(len(order))
    for i in range(len(order)):
        total = costs[order[i]]
        for entry in range(lower_first[i], lower_first[i + 1]):
            total += lower[entry] * ranked[lower_columns[entry]]
        ranked[i] = total / pivots[i] if pivots[i] > 0 else if_caught
    for i in range(len(order) - 1, -1, -1):
        for entry in range(upper_first[i], upper_first[i + 1]):
            ranked[i] += upper[entry] * ranked[upper_columns[entry]]
        totals[order[i]] = ranked[i]
    return totals


@compiled
def _visits(factors: Factors, start: Floats) -> Floats:
    order, pivots, lower_first, lower_columns, lower, upper_first, upper_columns, upper = factors
    ranked, visits = np.empty(len(order)), np.zeros(len(order))
    for i in range(len(order)):
        ranked[i] = start[order[i]]
    for i in range(len(order)):
        if ranked[i] > 0:
            for entry in range(upper_first[i], upper_first[i + 1]):
                ranked[upper_columns[entry]] += max(ranked[i], _LEAST) * upper[entry]
    for i in range(len(order) - 1, -1, -1):
        if ranked[i] > 0:
            visits[order[i]] = count = max(ranked[i] / pivots[i], _LEAST)
            for entry in range(lower_first[i], lower_first[i + 1]):
                ranked[lower_columns[entry]] += count * lower[entry]
    return visits
