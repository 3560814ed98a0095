"""Policy iteration, which solves `select`, `blend` and the oracle on trips that end on arrival."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.control.chain import Chain
from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.problem import Problem
from navsim.errors import InputError

# Steps of the recursion between two exact solutions. Each is far cheaper, and spares some.
STEPS_BETWEEN = 8
_MOST_ITERATIONS = 1000
# The longest mean trips that can be solved. A choice among services also loses a little to ties.
LONGEST_CHOSEN, LONGEST_FREE = 1e7, 1e9
# Changes of a value, relative to the costs that it adds up.
_SETTLED, _FAILED = 1e-12, 1e-8


def policy_iteration(
    problem: Problem,
    table: NDArray[Any],
    price: Callable[[NDArray[Any]], tuple[Floats, Floats]],
    improve: Callable[[Floats], NDArray[Any]],
    most_moves: float,
) -> tuple[NDArray[Any], Floats]:
    """Improve a policy until no value falls. Return it, and its exact values (n,).

    table: a policy, with a row for each state, that is sure to arrive wherever any policy is.
        From another, some values may stay infinite that need not be.
    price: a table's pmf (moves,), and its cost of leaving each state (n,).
    improve: the best table for given values.
    most_moves: the longest mean trip on which rounding, or ties, cannot add up to an error.
    """

    def evaluate(table: NDArray[Any]) -> tuple[Floats, Floats, Chain]:
        pmf, costs = price(table)
        costs = np.where(problem.loops.ahead, np.inf, costs)
        chain = problem.chain(pmf)
        return chain.totals(costs), 1 + chain.totals(np.abs(costs)), chain

    values, _, chain = evaluate(table)
    finite, settled = np.isfinite(values), False
    for _ in range(_MOST_ITERATIONS):
        better = improve(values)
        if settled := np.array_equal(better, table):
            break
        lower, size, chain = evaluate(better)
        if np.isinf(lower[finite]).any():
            # A loop that costs next to nothing has tied with the way out of it.
            caught = ~problem.moves.paths.leading_to(problem.ends, price(better)[0] > 0)
            better[caught] = table[caught]
            lower, size, chain = evaluate(better)
        with np.errstate(invalid="ignore"):
            fall = (values[finite] - lower[finite]) / size[finite]
        table, values = better, lower
        if np.isfinite(lower[~finite]).any():
            finite = np.isfinite(lower)
        elif not fall.max() > _SETTLED:
            settled = fall.min() > -_FAILED
            break
    if not settled or chain.visits(problem.start * finite).sum() > most_moves:
        raise InputError(
            f"The best policy makes over {most_moves:.0e} moves on average, or has a loop that is "
            "next to free, so rounding would decide its cost. Charge for each move, as "
            "reward.per_second does, or give a target and services that arrive sooner."
        )
    return table, values


def choices_that_arrive(
    problem: Problem, costs: Floats, excess: Floats | None = None
) -> tuple[Ints, Bools]:
    """A service for each state that is sure to arrive, and which are usable at all (n, services).

    costs: (n, services), infinite where a service may not be used.
    excess: for mixtures, each service's risk above the limit. A safer one can make up for it.
    """
    moves, pmfs = problem.moves, problem.stage(0).pmfs
    excess = np.zeros_like(costs) if excess is None else excess
    alive = ~problem.loops.ahead
    while True:
        usable, least, services = _usable(*moves.csr, pmfs, costs, excess, alive)
        distances, via = moves.paths.tree_to(np.flatnonzero(problem.ends), least)
        if np.isfinite(distances[alive]).all():
            return np.where(via >= 0, services[via], 0), usable
        alive = np.isfinite(distances)


@compiled
def _usable(
    first: Ints, heads: Ints, pmfs: Floats, costs: Floats, excess: Floats, alive: Bools
) -> tuple[Bools, Floats, Ints]:
    """Strike from `alive` the states at which each service may lead out of it.

    Return the services left, and for each move the one that best makes it, with a cost for that.
    """
    usable, settled = costs < np.inf, False
    while not settled:
        settled = True
        for state in range(len(alive)):
            safest = np.inf
            for i in range(costs.shape[1]):
                usable[state, i] &= alive[state]
                for move in range(first[state], first[state + 1]):
                    usable[state, i] &= pmfs[move, i] == 0 or alive[heads[move]]
                if usable[state, i]:
                    safest = min(safest, excess[state, i])
            for i in range(costs.shape[1]):
                usable[state, i] &= safest < 0 or excess[state, i] <= 0
            if alive[state] and safest > 0:
                alive[state] = settled = False
    least, services = np.full(len(heads), np.inf), np.zeros(len(heads), np.int64)
    for state in range(len(alive)):
        for i in range(costs.shape[1]):
            for move in range(first[state], first[state + 1]):
                if usable[state, i] and pmfs[move, i] > 0:
                    cost = max(costs[state, i], 0.0) - min(np.log(pmfs[move, i]), 0.0)
                    if cost < least[move]:
                        least[move], services[move] = cost, i
    return usable, least, services
