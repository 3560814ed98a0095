"""Policy iteration, which solves `select`, `blend` and the oracle on trips that end on arrival."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints
from navsim.control.problem import Problem

# Steps of the recursion between two exact solutions. Each is far cheaper, and spares some.
STEPS_BETWEEN = 8
_MOST_ITERATIONS = 1000
# Changes of a value, relative to the costs that it adds up.
_SETTLED, _FAILED = 1e-12, 1e-8


def policy_iteration(
    problem: Problem,
    table: NDArray[Any],
    price: Callable[[NDArray[Any]], tuple[Floats, Floats]],
    improve: Callable[[Floats], NDArray[Any]],
) -> tuple[NDArray[Any], Floats]:
    """Improve a policy until no value falls. Return it, and its exact values (n,).

    table: a policy, with a row for each state, that is sure to arrive wherever any policy is.
    price: a table's pmf (moves,), and its cost of leaving each state (n,).
    improve: the best table for given values.
    """

    def evaluate(table: NDArray[Any]) -> tuple[Floats, Floats]:
        pmf, costs = price(table)
        costs = np.where(problem.loops.ahead, np.inf, costs)
        chain = problem.chain(pmf)
        return chain.totals(costs), 1 + chain.totals(np.abs(costs))

    values, _ = evaluate(table)
    finite = np.isfinite(values)
    for _ in range(_MOST_ITERATIONS):
        better = improve(values)
        if np.array_equal(better[finite], table[finite]):
            return better, values
        lower, size = evaluate(better)
        if np.isinf(lower[finite]).any():
            # A loop that costs next to nothing has tied with the way out of it.
            caught = ~problem.moves.paths.leading_to(problem.ends, price(better)[0] > 0)
            better[caught] = table[caught]
            lower, size = evaluate(better)
        with np.errstate(invalid="ignore"):
            fall = (values[finite] - lower[finite]) / size[finite]
        table, values = better, lower
        if not fall.max() > _SETTLED:
            if fall.min() > -_FAILED:
                return table, values
            break
    raise ArithmeticError(
        "Policy iteration did not converge: some loop is so nearly free that rounding decides "
        "whether to leave it. Charge for each move, as reward.per_second does."
    )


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
