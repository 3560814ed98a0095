"""Policies by the names that experiments use."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from navsim.control.baselines import follow, myopic, only, random
from navsim.control.blending import blend
from navsim.control.oracle import oracle
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.selection import select
from navsim.control.types import ONLY as ONLY
from navsim.errors import InputError

POLICIES: dict[str, Callable[..., Policy]] = {
    "select": select,
    "blend": blend,
    "oracle": oracle,
    "myopic": myopic,
    "random": random,
    "target": follow,
}
CONSTRAINED = ("select", "blend")


class Solver(NamedTuple):
    """Solves a problem by a policy's name, the user's own included."""

    unsafe: Sequence[Hashable]
    epsilon: float
    own: Mapping[str, Callable[[Problem], Any]]

    def solve(self, name: str, problem: Problem) -> Policy:
        if name.startswith(ONLY):
            return only(problem, name.removeprefix(ONLY))
        if name in CONSTRAINED:
            return POLICIES[name](problem, unsafe=self.unsafe, epsilon=self.epsilon)
        policy = (self.own.get(name) or POLICIES[name])(problem)
        if not isinstance(policy, Policy):
            raise InputError(
                f"policies.{name} returned {type(policy).__name__}. Return a policy, such as "
                "navsim.choose(problem, choices)."
            )
        if policy.problem is not problem:
            raise InputError(
                f"policies.{name} returned a policy of another problem, or one that leaves the "
                "roads. Make it from the problem that the function is given."
            )
        return policy


def heeds_reward(policy: str) -> bool:
    """Whether the policy's moves can depend on the reward, and on more than one behavior."""
    return policy != "target" and not policy.startswith(ONLY)


def services_of(policy: str, offered: Sequence[str]) -> Sequence[str]:
    """The services that a car with this policy consults."""
    if policy.startswith(ONLY):
        return [policy.removeprefix(ONLY)]
    return offered if heeds_reward(policy) else []
