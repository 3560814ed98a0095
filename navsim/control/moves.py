"""The allowed moves between states, and sums over them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress, count, pairwise, starmap
from operator import is_not
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from navsim.control.compiled import compiled
from navsim.control.paths import Paths
from navsim.control.types import Bools as Bools
from navsim.control.types import Floats as Floats
from navsim.control.types import Ints as Ints

# One array for each step, the first for the move out of the start. Steps that are alike hold the
# same object, so it is stored once and whatever derives from it is computed once.
Steps = Sequence[Floats]

Result = TypeVar("Result")


class Moves:
    """Moves in CSR order: those out of state x are `first[x]:first[x + 1]`.

    A behavior is an array with one probability for each move.
    """

    def __init__(self, tails: Ints, heads: Ints, state_count: int) -> None:
        self.state_count = state_count
        self.tails = tails.astype(np.intp)
        self.heads = heads.astype(np.intp)
        self.first = np.searchsorted(self.tails, np.arange(state_count + 1))
        # Unsigned indices spare the kernels a test for negative ones.
        self.csr = (self.first.astype(np.uint32), self.heads.astype(np.uint32))

    def __len__(self) -> int:
        return len(self.heads)

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.tails, self.heads, self.state_count)

    @cached_property
    def elimination_order(self) -> Ints:
        """The states in an order that keeps elimination sparse: SuperLU's minimum degree."""
        n = self.state_count
        pattern = sparse.csc_matrix((np.ones(len(self)), (self.tails, self.heads)), shape=(n, n))
        pattern += len(self) * sparse.identity(n, format="csc")
        # SciPy gives the order only with a factorisation, so this one drops all that it can.
        options = {"SymmetricMode": True, "PanelSize": 1, "Relax": 1}
        factors = spilu(pattern, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", options=options)
        return np.argsort(factors.perm_c)

    def likeliest_loop(self, state: int, pmf: Floats) -> list[int]:
        """The likeliest move from `state`, and so on until a state comes round again."""
        way: dict[int, int] = {}
        while state not in way:
            way[state] = int(self.first[state] + np.argmax(pmf[self.out_of(state)]))
            state = int(self.heads[way[state]])
        return list(way.values())

    def find(self, tails: Ints, heads: Ints) -> Ints:
        """These moves' places, where each state's moves are in order of their heads."""
        n = self.state_count
        return np.searchsorted(self.tails * n + self.heads, tails.astype(np.int64) * n + heads)

    def out_of(self, state: int) -> slice:
        return slice(self.first[state], self.first[state + 1])

    def sum_out(self, values: Floats) -> Floats:
        return np.bincount(self.tails, values, self.state_count).astype(float, copy=False)

    def sum_in(self, values: Floats) -> Floats:
        return np.bincount(self.heads, values, self.state_count).astype(float, copy=False)

    def expect(self, pmf: Floats, values: Floats) -> Floats:
        """Σ pmf · values over each state's moves, where 0 · inf = 0."""
        return _expect(self.csr[0], pmf, values)

    def carry(self, here: Floats, pmf: Floats) -> Floats:
        """The chance of each state, one move after `here`."""
        return _carry(*self.csr, here, pmf)

    def cumulative(self, pmf: Floats) -> Floats:
        """Each state's cdf: a uniform u picks the first move whose entry is above u."""
        return _cumulative(self.csr[0], pmf)


def log(values: Floats) -> Floats:
    """ln, which is −inf at 0 without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def mean(pmf: Floats, values: Floats) -> float:
    """Σ pmf · values, where 0 · inf = 0."""
    held = pmf > 0
    return float((pmf[held] * values[held]).sum())


def spans(*sequences: Steps) -> list[range]:
    """The runs of steps over which each of the sequences holds one object."""
    ends = {0, len(sequences[0])}
    for steps in sequences:
        ends.update(compress(count(1), map(is_not, steps, steps[1:])))
    return list(starmap(range, pairwise(sorted(ends))))


class Latest(Generic[Result]):
    """A function that reuses its last result while its arguments are the same objects."""

    def __init__(self, function: Callable[..., Result]) -> None:
        self._function = function
        self._last: tuple[tuple[object, ...], Result] | None = None

    def __call__(self, *arguments: object) -> Result:
        last = self._last
        if last is None or any(map(is_not, arguments, last[0])):
            last = self._last = (arguments, self._function(*arguments))
        return last[1]


@compiled
def _expect(first: Ints, pmf: Floats, values: Floats) -> Floats:
    sums = np.empty(len(first) - 1)
    for state in range(len(sums)):
        total = 0.0
        for move in range(first[state], first[state + 1]):
            if pmf[move] > 0:
                total += pmf[move] * values[move]
        sums[state] = total
    return sums


@compiled
def _carry(first: Ints, heads: Ints, here: Floats, pmf: Floats) -> Floats:
    there = np.zeros(len(here))
    for state in range(len(here)):
        if here[state] > 0:
            for move in range(first[state], first[state + 1]):
                there[heads[move]] += here[state] * pmf[move]
    return there


@compiled
def _cumulative(first: Ints, pmf: Floats) -> Floats:
    cdf = np.empty(len(pmf))
    for state in range(len(first) - 1):
        total = 0.0
        last = first[state]
        for move in range(first[state], first[state + 1]):
            total += pmf[move]
            cdf[move] = total
            if pmf[move] > 0:
                last = move
        # Rounding must never let a draw fall past the last possible move.
        cdf[last : first[state + 1]] = math.inf
    return cdf
