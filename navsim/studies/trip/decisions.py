"""The tables `scores` and `advice`: why a policy chose as it did, where its cars go most."""

import numpy as np

from navsim.behaviors.once import CollectingSpace
from navsim.behaviors.space import StateSpace
from navsim.control.explaining import OTHER_ADVISERS, explain, rank
from navsim.control.moves import Floats, Ints
from navsim.control.policy import Policy
from navsim.errors import some
from navsim.results.names import MOST_DECISIONS, SERVICE
from navsim.results.rows import Rows, texts

# Jumps may join every pair of nodes.
_MOST_MOVES = 20 * MOST_DECISIONS
_START, _NOTHING = "(start)", "(nothing)"


def add_decisions(rows: Rows, space: StateSpace, policy: Policy, regret: Floats) -> None:
    """regret: by state. A place where much arises is kept, even if few cars pass."""
    problem, (steps, visits) = policy.problem, _likeliest_steps(policy)
    states = _busiest(space, visits, regret)
    steps, names = steps[states], problem.service_names
    why, ranking = explain(policy, steps, states), rank(policy, steps, states)

    def by_adviser(by_service: np.ndarray, fill: object) -> np.ndarray:
        others = np.full((len(states), len(OTHER_ADVISERS)), fill)
        return np.hstack([by_service, others]).ravel()

    advisers = [*(SERVICE + name for name in names), *OTHER_ADVISERS]
    decisions = {"node": problem.names_of(states), "state": states}
    decisions |= {} if problem.until_arrival else {"step": steps + 1}
    decisions |= {"came_from": _approaches(space, policy, states), "visits": visits[states]}
    if isinstance(space, CollectingSpace):
        nodes = space.roadmap.nodes
        paid = [", ".join(str(nodes[n]) for n in space.collected(s)) or _NOTHING for s in states]
        decisions["collected"] = texts(paid)
    rows.add(
        "scores",
        {name: np.repeat(column, len(advisers)) for name, column in decisions.items()}
        | {
            "adviser": np.tile(texts(advisers), len(states)),
            "kl": why.kl.ravel(),
            "reward": why.reward.ravel(),
            "ahead": why.ahead.ravel(),
            "score": (why.kl - why.reward + why.ahead).ravel(),
            "ranked_by": ranking.by,
            "criterion": by_adviser(ranking.criterion, np.nan),
            "share": by_adviser(why.shares, np.nan),
            "tied": by_adviser(ranking.tied, False),
        },
    )
    moves = {
        "state": states[why.decisions],
        "from": decisions["node"][why.decisions],
        "to": problem.names_of(space.moves.heads[why.moves]),
        "link": space.links[why.moves],
    }
    rows.add("advice", moves | dict(zip(advisers, why.advice.T, strict=True)))


def _likeliest_steps(policy: Policy) -> tuple[Ints, Floats]:
    """For each state, the step k at which a car is likeliest to leave it, and that chance."""
    n = policy.problem.moves.state_count
    steps, chances = np.zeros(n, int), np.zeros(n)
    if policy.problem.until_arrival:
        return steps, policy.visits
    for k, here, _ in policy.forward():
        likelier = here > chances * (1 + 1e-12)
        steps[likelier], chances[likelier] = k, here[likelier]
    return steps, chances


def _busiest(space: StateSpace, visits: Floats, regret: Floats) -> Ints:
    """The states that cars leave; then, while there is room, one for each other junction."""
    weight = np.maximum(visits, regret).astype(np.float32)  # so that rounding decides no order
    entered = np.bincount(space.moves.heads, minlength=space.state_count) > 0
    states = np.argsort(-weight, kind="stable")
    states = states[(~space.absorbed & (entered | (visits > 0)))[states]]
    kept = visits[states] > 0
    kept[np.unique(space.node_of_state[states], return_index=True)[1]] = True
    states = states[kept][:MOST_DECISIONS]
    return np.sort(states[np.diff(space.moves.first)[states].cumsum() <= _MOST_MOVES])


def _approaches(space: StateSpace, policy: Policy, states: Ints) -> np.ndarray:
    """The nodes from which each state is reached; blank where a junction's approaches are alike."""
    by_node, moves, names = space.network.legal.node_of_state, space.moves, space.roadmap.nodes
    split = states[np.bincount(by_node)[space.node_of_state[states]] > 1]
    tails: dict[int, dict[object, None]] = {
        state: {_START: None} if policy.problem.start[state] else {} for state in split.tolist()
    }
    for move in np.flatnonzero(np.isin(moves.heads, split) & ~space.stays):
        tails[moves.heads[move]][names[space.node_of_state[moves.tails[move]]]] = None
    return texts([some(list(tails.get(state, ())), 6) for state in states.tolist()])
