"""`select`: the best single service at each step and state (Theorem 1)."""

import math
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from navsim.control.bound import own_target_bound, task_bound
from navsim.control.compiled import compiled, in_parallel, threads_for
from navsim.control.horizon import require_horizon
from navsim.control.iteration import (
    LONGEST_CHOSEN,
    STEPS_BETWEEN,
    choices_that_arrive,
    policy_iteration,
)
from navsim.control.moves import Bools, Floats, Ints, mean
from navsim.control.policy import Policy
from navsim.control.problem import LANES, Problem
from navsim.control.safety import Safety
from navsim.errors import InputError

# Scores this close, relative to their size, differ only by rounding: the first service wins.
_TIE = 1e-13


class Choosing(Policy):
    """Follows one service at each step and state, by a table of choices (N or 1, n)."""

    follows_services = True

    def __init__(self, problem: Problem, choices: Ints) -> None:
        super().__init__(problem)
        self.table = choices

    def pmf(self, k: int) -> Floats:
        return _chosen(self.problem.moves.csr[0], self.problem.stage(k).pmfs, self.picks(k))

    def log_pmf(self, k: int) -> Floats:
        logs = self._log(self.problem.stage(k).pmfs)
        return _chosen(self.problem.moves.csr[0], logs, self.picks(k))

    @property
    def choices(self) -> Ints:
        return np.broadcast_to(self.table, (self.problem.steps, self.table.shape[1])).astype(int)

    @property
    def mixtures(self) -> Floats:
        return np.asarray(np.eye(len(self.problem.services))[self.choices])

    def choice(self, step: int, state: Hashable) -> str:
        """The name of the service followed out of `state` at `step` (1..N)."""
        problem = self.problem
        return problem.service_names[
            int(self.picks(problem.step_index(step))[problem.index_of(state)])
        ]


class Selection(Choosing):
    """The choices of least cost, and their values."""

    ranks_by = "score"

    def __init__(self, problem: Problem, safety: Safety) -> None:
        super().__init__(problem, empty_choices(problem))
        self.safety = safety
        self.start_values = np.zeros(problem.moves.state_count)
        if problem.until_arrival:
            self.table[0], self.start_values = self._fixed_point()
        else:
            for steps in reversed(problem.spans):
                self.start_values = self._back(steps, self.start_values)

    def _fixed_point(self) -> tuple[Ints, Floats]:
        problem, costs = self.problem, self.safety.costs(0)
        states = np.arange(len(costs))

        def price(choices: NDArray[Any]) -> tuple[Floats, Floats]:
            pmf = _chosen(problem.moves.csr[0], problem.stage(0).pmfs, choices)
            return pmf, costs[states, choices]

        def improve(values: Floats) -> Ints:
            choices = np.empty((STEPS_BETWEEN, len(values)), self.table.dtype)
            choose(problem, 0, costs, values, choices)
            return np.asarray(choices[0])

        if problem.first_guess is not None:
            table, values = policy_iteration(
                problem, problem.first_guess, price, improve, LONGEST_CHOSEN
            )
            # It may miss a way out of a loop, unless it arrives from wherever any move does.
            anyhow = problem.moves.paths.leading_to(problem.ends, np.ones(len(problem.moves), bool))
            if np.isfinite(values[anyhow]).all():
                return table, values
        first, usable = choices_that_arrive(problem, costs)
        costs, first = np.where(usable, costs, np.inf), first.astype(self.table.dtype)
        return policy_iteration(problem, first, price, improve, LONGEST_CHOSEN)

    def _back(self, steps: range, ahead: Floats) -> Floats:
        costs, choices = self.safety.costs(steps.start), self.table[steps.start : steps.stop]
        return choose(self.problem, steps.start, costs, ahead, choices)

    @property
    def stuck(self) -> Bools:
        return np.isinf(self.start_values)

    @cached_property
    def cost(self) -> float:
        return mean(self.problem.start, self.start_values)

    def rankings(self) -> Iterator[tuple[int, Floats, Floats]]:
        problem = self.problem
        ahead = self.start_values if problem.until_arrival else np.zeros_like(self.start_values)
        for k in reversed(range(problem.steps)):
            yield k, self.safety.costs(k), ahead
            if k:
                ahead = self._back(range(k, k + 1), ahead)

    @cached_property
    def _values_ahead(self) -> list[Floats]:
        """V_1, ..., V_N. Kept only on request, as they take eight times the room of the choices."""
        require_horizon(self.problem.steps, self.problem.moves.state_count, 8)
        return [ahead for _, _, ahead in self.rankings()][::-1]

    def scores(self, step: int) -> Floats:
        """(states, services): a_k(x) at `step` (1..N). The least score in a row is chosen."""
        problem, k = self.problem, self.problem.step_index(step)
        scores = problem.scores(self._values_ahead[k], step)
        scores[np.isinf(self.safety.costs(k)[:, : len(problem.services)])] = np.inf
        return scores[: len(problem.states)]

    @cached_property
    def bound(self) -> float:
        if self.cost == math.inf:
            return math.inf
        forms = [own_target_bound(self.problem, self.log_pmf)]
        if not self.safety.active:
            tasks = [service.task for service in self.problem.services]
            forms += [task_bound(self.problem, task) for task in tasks if task is not None]
        return min(forms)

    def explain_dead_end(self, state: int) -> NoReturn:
        """Follow infinite values from `state` to a place where no service can be used."""
        problem, moves = self.problem, self.problem.moves
        k = 0
        if problem.until_arrival:
            state = self._nearest_dead_end(state)
        while np.isfinite(costs := self.safety.costs(k)[state]).any():
            out = moves.out_of(state)
            possible = problem.advice(k)[int(np.argmin(costs))][out] > 0
            heads = moves.heads[out][possible]
            state = int(heads[np.argmax(self._values_ahead[k][heads])])
            k += 1
        reasons, mends = zip(
            *(self._objection(k, state, i) for i in range(len(problem.services))), strict=True
        )
        step = "" if problem.until_arrival else f" at step {k + 1}"
        raise InputError(
            f"No service can be used{step} in state {problem.name_of(state)!r}, and the "
            f"car cannot keep away from such places: {'; '.join(reasons)}. "
            f"To mend it, {' or '.join(dict.fromkeys(mends))}."
        )

    def _nearest_dead_end(self, state: int) -> int:
        problem, moves = self.problem, self.problem.moves
        usable = np.isfinite(self.safety.costs(0))
        possible = (usable[moves.tails] & (problem.stage(0).pmfs > 0)).any(1)
        possible &= np.isinf(self.start_values)[moves.heads]
        hops = moves.paths.distances_from(np.array([state]), np.where(possible, 1.0, np.inf))
        hops[usable.any(1)] = np.inf
        if np.isinf(hops.min()):
            raise InputError(
                f"From state {problem.name_of(state)!r}, no choice among the services is sure to "
                "arrive: those that have a finite cost and are safe may circle for ever. Offer one "
                "that leads to the destination, add noise to the target, or raise epsilon."
            )
        return int(hops.argmin())

    def _objection(self, k: int, state: int, i: int) -> tuple[str, str]:
        problem, out = self.problem, self.problem.moves.out_of(state)
        service = problem.services[i]
        for barred, why, mend in (
            (problem.target[k][out] == 0, "the target rules out", "add noise to the target"),
            (
                np.isinf(problem.rewards(k)[out]),
                "a reward of -inf forbids",
                "make that reward finite, or offer a service that never goes there (no noise)",
            ),
        ):
            heads = problem.moves.heads[out][barred & (service.pmfs[k][out] > 0)]
            if len(heads):
                place = problem.name_of(heads[0])
                return f"service {service.name!r} may move to {place!r}, which {why}", mend
        risk = self.safety.excess(k)[state, i] + self.safety.epsilon
        return (
            f"service {service.name!r} moves into an unsafe state with chance {risk:.6g}",
            f"raise epsilon above {self.safety.epsilon:g}",
        )


def select(problem: Problem, *, unsafe: Iterable[Hashable] = (), epsilon: float = 0.0) -> Selection:
    """Follow the service of least score at each step and state. With V_N = 0, for k = N..1:

        a_k^i(x) = KL(q_k^i(·|x) ‖ p_k(·|x)) + Σ_y q_k^i(y|x) · (V_k(y) − r_k(y))
        V_{k−1}(x) = min_i a_k^i(x)

    Until arrival, V is the fixed point with V = 0 at the destination.
    A service is ruled out where its chance of moving into `unsafe` states is above `epsilon`.
    """
    policy = Selection(problem, Safety(problem, unsafe, epsilon))
    if policy.cost == math.inf:
        policy.explain_dead_end(int(np.argmax((problem.start > 0) & policy.stuck)))
    return policy


def regret_bound(
    problem: Problem, *, unsafe: Iterable[Hashable] = (), epsilon: float = 0.0
) -> float:
    """Proposition 1's bound on the regret of `select`. It may be infinite."""
    return select(problem, unsafe=unsafe, epsilon=epsilon).bound


def choice_type(problem: Problem) -> np.dtype[np.integer]:
    """The smallest type that holds a service's number."""
    return np.min_scalar_type(len(problem.services) - 1)


def empty_choices(problem: Problem) -> Ints:
    """A table (steps, n) of choices, to be filled in."""
    require_horizon(problem.steps, problem.moves.state_count)
    return np.empty((problem.steps, problem.moves.state_count), choice_type(problem))


def choose(problem: Problem, k: int, costs: Floats, ahead: Floats, choices: Ints) -> Floats:
    """Fill in the choices (steps, n) of steps like k. Take V after them, and return V before."""
    pmfs = problem.stage(k).pmfs
    stage, work = (*problem.moves.csr, pmfs, costs), pmfs.size // 2
    ahead, values = ahead.copy(), np.empty_like(ahead)
    if threads_for(work) == 1:
        return _choose_all(*stage, ahead, values, choices)
    for row in choices[::-1]:
        in_parallel(_choose, len(values), *stage, ahead, values, row, work=work)
        ahead, values = values, ahead
    return ahead


@compiled
def _choose_all(
    first: Ints,
    heads: Ints,
    pmfs: Floats,
    costs: Floats,
    ahead: Floats,
    values: Floats,
    choices: Ints,
) -> Floats:
    for k in range(len(choices) - 1, -1, -1):
        _choose(0, len(values), first, heads, pmfs, costs, ahead, values, choices[k])
        ahead, values = values, ahead
    return ahead


@compiled
def _choose(
    first_state: int,
    last_state: int,
    first: Ints,
    heads: Ints,
    pmfs: Floats,
    costs: Floats,
    ahead: Floats,
    values: Floats,
    choices: Ints,
) -> None:
    """One step of the recursion: from V_k in `ahead`, fill in V_{k−1} and the choices."""
    for i in range(0, costs.shape[1], LANES):
        q, cost = pmfs[:, i:], costs[:, i:]
        for state in range(np.uint64(first_state), np.uint64(last_state)):
            a, b, c, d = cost[state, 0], cost[state, 1], cost[state, 2], cost[state, 3]
            for move in range(first[state], first[state + np.uint64(1)]):
                value = ahead[heads[move]]
                if value < math.inf:
                    a += q[move, 0] * value
                    b += q[move, 1] * value
                    c += q[move, 2] * value
                    d += q[move, 3] * value
                else:
                    a = value if q[move, 0] > 0 else a
                    b = value if q[move, 1] > 0 else b
                    c = value if q[move, 2] > 0 else c
                    d = value if q[move, 3] > 0 else d
            least = min(min(a, b), min(c, d))
            limit = least + _TIE * (1 + abs(least))
            if i == 0 or values[state] > limit:
                # Counting the losers before the winner, where a search would be mispredicted.
                losers = (a > limit) + (min(a, b) > limit) + (min(min(a, b), c) > limit)
                values[state], choices[state] = least, i + losers


@compiled
def _chosen(first: Ints, pmfs: Floats, choices: Ints) -> Floats:
    pmf = np.empty(len(pmfs))
    for state in range(len(choices)):
        for move in range(first[state], first[state + 1]):
            pmf[move] = pmfs[move, choices[state]]
    return pmf
