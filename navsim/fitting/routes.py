"""Sums over all routes, for many origins and destinations at once.

With a weight W on each move and G = (I − W)⁻¹, the routes from x that end on first reaching the
states D weigh z(x) = G[x, D] · G[D, D]⁻¹ · 1. So one factorisation serves every destination. Where
that G does not exist, or z underflows, each destination is solved apart, scaled by a potential.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints, Moves
from navsim.control.paths import Paths
from navsim.roads.legal import LegalMoves

# Solved together, so that a row of them fills the processor's vectors and all stay in its cache.
_COLUMNS = 32
_LEAST_WEIGHT = 1e-250
_LEAST_PIVOT = 1e-9
# Rounds past the destination are subtracted, which costs as many digits as this has.
_MOST_RETURNS = 1e4


class Sums(NamedTuple):
    """What the routes of some trips add up to."""

    log_z: Floats  # for each trip, ln of the weight of all its routes
    flows: Floats  # for each move, how often the trips are expected to make it


class _Batch(NamedTuple):
    """Some destinations, numbered from 0, and the trips to them."""

    goals: Ints  # the states of each in turn
    goal_of: Ints  # the destination of each of those
    trips: Ints
    trip_to: Ints


class Routes:
    """The routes between these origins and destinations, which are nodes."""

    def __init__(self, legal: LegalMoves, origins: Ints, destinations: Ints) -> None:
        # A move into a zone leads to a further state with no way out.
        zones, entered = legal.roadmap.zones, legal.node_of_state[legal.heads]
        count = len(legal.node_of_state)
        heads = np.where(zones[entered], count + np.cumsum(zones)[entered] - 1, legal.heads)
        passable = np.where(zones[legal.node_of_state], -1, legal.node_of_state)
        nodes = np.concatenate([passable, np.flatnonzero(zones)])
        order = Moves(legal.tails, heads, len(nodes)).elimination_order
        rank = np.argsort(order)
        self._tails, self._heads, self._origins = rank[legal.tails], rank[heads], rank[origins]
        self._nodes, self._destinations = nodes[order], destinations
        self._paths = Paths(self._tails, self._heads, len(nodes))
        self._nodes[np.bincount(self._heads, minlength=len(nodes)) == 0] = -1

        ends, everywhere = np.unique(destinations), np.ones(len(heads), bool)
        self._on_a_route = self._between(self._origins, np.isin(self._nodes, ends), everywhere)
        sizes = np.bincount(self._nodes + 1, minlength=len(zones) + 1)[ends + 1]
        batch_of = (np.cumsum(sizes) - 1) // _COLUMNS
        self._batches = [self._batch(ends[batch_of == number]) for number in np.unique(batch_of)]
        self._alone = {int(end): self._batch(end[None]) for end in ends}

    def _batch(self, ends: Ints) -> _Batch:
        goals = np.flatnonzero(np.isin(self._nodes, ends))
        goals = goals[np.argsort(self._nodes[goals], kind="stable")]
        trips = np.flatnonzero(np.isin(self._destinations, ends))
        goal_of, trip_to = ends.searchsorted(self._nodes[goals]), self._destinations[trips]
        return _Batch(goals, goal_of, trips, ends.searchsorted(trip_to))

    def _between(self, origins: Ints, goals: Bools, usable: Bools) -> Bools:
        reached = self._paths.reached_from(np.bincount(origins, minlength=len(goals)) > 0, usable)
        leading = self._paths.leading_to(goals, usable)
        return np.asarray(usable & reached[self._tails] & leading[self._heads])

    def together(self, logs: Floats) -> Sums | None:
        """For ln(weight) of each move. None if one factorisation will not do."""
        return self._sums(np.where(self._on_a_route, logs, -np.inf), self._batches)

    def apart(self, logs: Floats, offsets: Mapping[int, Floats] | None = None) -> Sums | None:
        """With each destination's `offsets` added. None if the routes to one weigh infinitely."""
        total = Sums(np.zeros(len(self._origins)), np.zeros(len(logs)))
        for end, batch in self._alone.items():
            own, arrived = logs if offsets is None else logs + offsets[end], self._nodes == end
            origins = self._origins[batch.trips]
            usable = self._between(origins, arrived, (own > -np.inf) & ~arrived[self._tails])
            far = self._paths.distances_to(batch.goals, np.where(usable, (-own).clip(0), np.inf))
            with np.errstate(invalid="ignore"):
                scaled = np.where(usable, own + far[self._tails] - far[self._heads], -np.inf)
            if (sums := self._sums(scaled, [batch])) is None:
                return None
            total.log_z[batch.trips] = sums.log_z[batch.trips] - far[origins]
            total.flows[:] += sums.flows
        return total

    @np.errstate(all="ignore")
    def _sums(self, logs: Floats, batches: list[_Batch]) -> Sums | None:
        weights, count = np.exp(logs), len(self._nodes)
        inverse = _Inverse.of(self._tails, self._heads, weights, count)
        if inverse is None:
            return None
        log_z, flows = np.zeros(len(self._origins)), np.zeros(len(logs))
        for goals, goal_of, trips, trip_to in batches:
            origins, columns = self._origins[trips], np.zeros((count, len(goals)))
            columns[goals, np.arange(len(goals))] = 1.0
            inverse.times(columns)
            returns = columns[goals] * (goal_of[:, None] == goal_of)
            if not returns.max() < _MOST_RETURNS:
                return None
            reaching = columns[origins] * (trip_to[:, None] == goal_of)
            columns *= np.linalg.solve(returns, np.ones(len(goals)))
            z = columns
            if len(goals) > goal_of[-1] + 1:
                z = np.add.reduceat(columns, np.unique(goal_of, return_index=True)[1], axis=1)
            totals = z[origins, trip_to]
            if not ((totals > _LEAST_WEIGHT) & (totals < 1 / _LEAST_WEIGHT)).all():
                return None
            log_z[trips] = np.log(totals)
            # Cars set out from the origins, and are taken off the map where they first arrive.
            visits = np.zeros_like(z)
            np.add.at(visits, (origins, trip_to), 1 / totals)
            visits[goals, goal_of] -= np.linalg.solve(returns.T, (1 / totals) @ reaching)
            inverse.transposed_times(visits)
            _add_products(self._tails, self._heads, visits, z, flows)
        flows = np.where(weights > 0, flows * weights, 0.0)
        return Sums(log_z, flows) if np.isfinite(flows).all() else None


class _Inverse:
    """(I − W)⁻¹ by SciPy's factors. SciPy's own solver takes one column at a time, and is slow."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self._lower, self._upper = ((m.indptr, m.indices, m.data) for m in (lower, upper))
        self._pivots, self._ones = upper.diagonal(), np.ones(upper.shape[0])

    @classmethod
    def of(cls, tails: Ints, heads: Ints, weights: Floats, count: int) -> "_Inverse | None":
        """None unless W has spectral radius under 1, which is when every pivot is positive."""
        if not np.isfinite(weights).all():
            return None
        states, used = np.arange(count), weights > 0
        places = (np.concatenate([states, tails[used]]), np.concatenate([states, heads[used]]))
        matrix = sparse.csc_matrix((np.concatenate([np.ones(count), -weights[used]]), places))
        options = {"SymmetricMode": True, "Equil": False, "PanelSize": 1, "Relax": 1}
        try:
            factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, options=options)
        except RuntimeError:  # it is singular
            return None
        inverse = cls(factors.L, factors.U)
        in_order = (factors.perm_r == states).all() and (factors.perm_c == states).all()
        return inverse if in_order and (inverse._pivots > _LEAST_PIVOT).all() else None

    def times(self, columns: Floats) -> None:
        """Multiply in place."""
        _push(*self._lower, self._ones, columns, False)
        _push(*self._upper, self._pivots, columns, True)

    def transposed_times(self, columns: Floats) -> None:
        _pull(*self._upper, self._pivots, columns, False)
        _pull(*self._lower, self._ones, columns, True)


@compiled
def _push(first: Ints, rows: Ints, values: Floats, pivots: Floats, x: Floats, back: bool) -> None:
    """Solve with a triangular matrix in CSC."""
    count, width = x.shape
    known = np.empty(width)
    for i in range(count):
        column, scale, empty = count - 1 - i if back else i, 1.0, True
        scale /= pivots[column]
        for k in range(width):
            known[k] = x[column, k] = x[column, k] * scale
            empty &= known[k] == 0
        for entry in range(first[column], first[column] if empty else first[column + 1]):
            if rows[entry] != column:
                row, value = x[rows[entry]], values[entry]
                for k in range(width):
                    row[k] -= value * known[k]


@compiled
def _pull(first: Ints, rows: Ints, values: Floats, pivots: Floats, x: Floats, back: bool) -> None:
    """Solve with the transpose of a triangular matrix in CSC."""
    count, width = x.shape
    total = np.empty(width)
    for i in range(count):
        column = count - 1 - i if back else i
        for k in range(width):
            total[k] = x[column, k]
        for entry in range(first[column], first[column + 1]):
            if rows[entry] != column:
                row, value = x[rows[entry]], values[entry]
                for k in range(width):
                    total[k] -= value * row[k]
        scale = 1 / pivots[column]
        for k in range(width):
            x[column, k] = total[k] * scale


@compiled
def _add_products(tails: Ints, heads: Ints, visits: Floats, z: Floats, flows: Floats) -> None:
    for move in range(len(flows)):
        before, after, total = visits[tails[move]], z[heads[move]], 0.0
        for k in range(len(before)):
            total += before[k] * after[k]
        flows[move] += total
