"""Why a policy chose as it did: the advice and the scores behind some of its decisions.

A decision is a state, and the step k at which it is left.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from navsim.control.moves import Bools, Floats, Ints, Moves, log
from navsim.control.policy import Policy

# These follow the services, in every array over advisers. The last is the policy itself.
OTHER_ADVISERS = ("target", "oracle", "driven")
# Wider than the solver's own margin, since these sums are made in another order.
_TIE = 1e-12


class Ranking(NamedTuple):
    """By decision and service. A policy that does not rank services has NaN, and no ties."""

    by: str  # the criterion in words, or blank
    criterion: Floats  # what was minimised
    tied: Bools  # not chosen, but as good as the one that was


class Explanation(NamedTuple):
    """An adviser's score is kl − reward + ahead."""

    decisions: Ints  # (moves,): the one that each move is open to
    moves: Ints  # (moves,)
    advice: Floats  # (moves, advisers)
    kl: Floats  # (decisions, advisers): from the target
    reward: Floats  # (decisions, advisers): expected on this move
    ahead: Floats  # (decisions, advisers): the policy's cost to come; the oracle has its own
    shares: Floats  # (decisions, services): the chance that the policy follows each


def _moves_out(moves: Moves, states: Ints) -> tuple[Ints, Moves]:
    """Their numbers, and the same moves with the states numbered from 0."""
    counts = np.diff(moves.first)[states]
    tails = np.repeat(np.arange(len(states)), counts)
    numbers = np.arange(len(tails)) + (moves.first[states] - (counts.cumsum() - counts))[tails]
    return numbers, Moves(tails, moves.heads[numbers], len(states))


def rank(policy: Policy, steps: Ints, states: Ints) -> Ranking:
    """The services as the policy saw them: on its belief, and under its safety constraint."""
    plan = policy.believed or policy
    problem, count = plan.problem, len(policy.problem.services)
    criterion, tied = np.full((len(states), count), np.nan), np.zeros((len(states), count), bool)
    for k, costs, ahead in plan.rankings():
        if len(now := np.flatnonzero(steps == k)):
            numbers, out = _moves_out(problem.moves, states[now])
            future = [out.expect(pmf[numbers], ahead[out.heads]) for pmf in problem.advice(k)]
            criterion[now] = costs[states[now], :count] + np.column_stack(future)
            chosen = policy.picks(k)[states[now]]
            least = criterion[now, chosen][:, None]
            with np.errstate(invalid="ignore"):
                tied[now] = np.abs(criterion[now] - least) < _TIE * (1 + np.abs(least))
            tied[now, chosen] = False
    by = plan.ranks_by
    return Ranking(f"believed {by}" if by and policy.believed else by, criterion, tied)


def explain(policy: Policy, steps: Ints, states: Ints) -> Explanation:
    """What each adviser says at these decisions, and what it would cost in truth."""
    problem, count = policy.problem, len(policy.problem.services)
    numbers, all_out = _moves_out(problem.moves, states)
    advisers = count + len(OTHER_ADVISERS)
    advice, parts = np.empty((len(numbers), advisers)), np.empty((3, len(states), advisers))
    shares = np.zeros((len(states), count))
    for k, ahead in policy.backward():
        if not len(now := np.flatnonzero(steps == k)):
            continue
        moves, out = _moves_out(problem.moves, states[now])
        target, rewards = problem.target[k][moves], problem.rewards(k)[moves]
        rows = steps[all_out.tails] == k
        for adviser, (logs, values) in enumerate(_advisers(policy, k, moves, ahead)):
            advice[rows, adviser] = pmf = np.exp(logs)
            with np.errstate(invalid="ignore"):
                terms = (logs - log(target), rewards, values[out.heads])
            parts[:, now, adviser] = [out.expect(pmf, term) for term in terms]
        # Where the oracle cannot go on, it has no advice.
        advice[rows & np.isinf(policy.best.values(k))[states[all_out.tails]], count + 1] = np.nan
        if policy.follows_services:
            picks = policy.picks(k)[states[now]]
            shares[now] = picks if picks.ndim == 2 else np.eye(count)[picks]
    kl, reward, future = parts
    return Explanation(all_out.tails, numbers, advice, np.maximum(kl, 0.0), reward, future, shares)


def _advisers(
    policy: Policy, k: int, moves: Ints, ahead: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Each one's log-probabilities of these moves, and the cost to come that goes with it."""
    for pmf in [*policy.problem.advice(k), policy.problem.target[k]]:
        yield log(pmf[moves]), ahead
    yield policy.best.log_pmf(k)[moves], policy.best.values(k + 1)
    yield policy.log_pmf(k)[moves], ahead
