"""Policies by the names that experiments use."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from navsim.control.baselines import follow, myopic, only, random
from navsim.control.blending import blend
from navsim.control.oracle import oracle
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.selection import select

ONLY = "only:"
POLICIES: dict[str, Callable[..., Policy]] = {
    "select": select,
    "blend": blend,
    "oracle": oracle,
    "myopic": myopic,
    "random": random,
    "target": follow,
}
CONSTRAINED = ("select", "blend")


def make_policy(
    name: str, problem: Problem, unsafe: Iterable[Hashable] = (), epsilon: float = 0.0
) -> Policy:
    """Solve a problem by the policy of this name."""
    if name.startswith(ONLY):
        return only(problem, name.removeprefix(ONLY))
    if name in CONSTRAINED:
        return POLICIES[name](problem, unsafe=unsafe, epsilon=epsilon)
    return POLICIES[name](problem)


def heeds_reward(policy: str) -> bool:
    """Whether the policy's moves can depend on the reward, and on more than one behavior."""
    return policy != "target" and not policy.startswith(ONLY)


def services_of(policy: str, offered: Sequence[str]) -> Sequence[str]:
    """The services that a car with this policy consults."""
    if policy.startswith(ONLY):
        return [policy.removeprefix(ONLY)]
    return offered if heeds_reward(policy) else []
