"""What a car consults at each junction."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from navsim.control.moves import Bools, Moves
from navsim.control.policy import Lookup, Policy
from navsim.simulation.road import Road


class Ways(NamedTuple):
    """The moves towards one destination, in the plain lists that Python reads fastest."""

    first: list[int]
    heads: list[int]
    roads: Sequence[Road]
    done: list[bool]  # for each state, whether the trip ends there

    @classmethod
    def of(cls, moves: Moves, roads: Sequence[Road], done: Bools) -> "Ways":
        return cls(moves.first.tolist(), moves.heads.tolist(), roads, done.tolist())


class Rule(NamedTuple):
    """One step of a policy."""

    picks: Sequence[int] | None  # the service at each state, or else:
    weights: Lookup  # each state's weights over the services, one state after another
    pmfs: Sequence[Lookup]
    # Called with the state and move of each decision, to log it.
    record: Callable[[int, int], None] | None = None

    @classmethod
    def of(cls, policy: Policy, k: int) -> "Rule":
        picks = policy.picks(k)
        flat = picks.ravel().data
        return cls(flat if picks.ndim == 1 else None, flat, policy.pmfs_by_pick(k))


class Guide:
    ways: Ways
    # The rule for any step, if there is one and it still holds.
    rule: Rule | None = None

    def advise(self, step: int) -> Rule:
        raise NotImplementedError

    def seeing(self, closed: frozenset[int]) -> "Guide":
        """The guide of a car that has seen these closed links."""
        return self


class PlanGuide(Guide):
    """Follows a policy step by step."""

    def __init__(self, policy: Policy, ways: Ways) -> None:
        self.ways = ways
        if policy.problem.until_arrival:
            self.rule = Rule.of(policy, 0)
        self._rules = [Rule.of(policy, k) for k in range(policy.problem.steps)]

    def advise(self, step: int) -> Rule:
        return self._rules[step]
