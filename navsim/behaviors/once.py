"""Rewards that are earned once. A state is then a place, and the set of them already collected."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from navsim.behaviors.space import StateSpace
from navsim.control.moves import Latest, Moves, Steps
from navsim.control.problem import OnMap, Problem, Reward, Service, Task
from navsim.memory import require_memory

MOST_PLACES = 10
_BYTES_PER_MOVE = 400


class CollectingSpace(StateSpace):
    """A copy of a space for each set of places collected. Trips start in the first, with none."""

    def __init__(self, base: StateSpace, places: Sequence[int]) -> None:
        self.base, self._places, self._copies = base, places, (copies := 2 ** len(places))
        require_memory(
            copies * len(base.moves) * _BYTES_PER_MOVE,
            f"reward.once, which copies the map {copies:,} times for its {len(places)} places,",
            "List fewer.",
        )
        self.network, self.roadmap = base.network, base.roadmap
        self.destination, self.absorb = base.destination, base.absorb
        for name in StateSpace.BY_STATE + StateSpace.BY_MOVE:
            setattr(self, name, np.tile(getattr(base, name), copies))
        self.state_count, self.goals = copies * base.state_count, np.flatnonzero(self.arrived)

        bits = np.zeros(len(self.roadmap.nodes), int)
        bits[list(places)] = 2 ** np.arange(len(places))
        before, reached = np.arange(copies)[:, None], base.node_of_state[base.moves.heads]
        after = before | bits[reached] * ~base.absorbed[base.moves.tails]
        tails, heads = before * base.state_count, after * base.state_count
        tails, heads = tails + base.moves.tails, heads + base.moves.heads
        self.moves = Moves(tails.ravel(), heads.ravel(), self.state_count)
        # No move leads to an earlier copy, so each can be eliminated on its own.
        order = before * base.state_count + base.moves.elimination_order
        self.moves.elimination_order = order.ravel()
        self._collects = (after != before).ravel()

    def collected(self, state: int) -> list[int]:
        """The nodes that have paid, for a car in this state."""
        copy = state // self.base.state_count
        return [node for bit, node in enumerate(self._places) if copy >> bit & 1]

    def problem(self, base: Problem, rewards: Mapping[int, float]) -> Problem:
        """The same problem with these rewards added. The target and services ignore the set."""
        values = np.zeros(len(self.roadmap.nodes))
        values[list(rewards)] = list(rewards.values())
        collected = np.where(self._collects, values[self.node_of_state[self.moves.heads]], 0.0)

        def copied(steps: Steps) -> Steps:
            return list(map(Latest(partial(np.tile, reps=self._copies)), steps))

        def own(task: Task) -> Task:
            states, moves = task.reward.states, task.reward.moves
            return Task(copied(task.target), Reward(copied(states), moves and copied(moves)))

        on_moves = copied(base.reward.moves or [np.zeros(len(base.moves))] * base.steps)
        on_moves = list(map(Latest(collected.__add__), on_moves))
        return Problem(
            self.moves,
            copied(base.target),
            [Service(s.name, copied(s.pmfs), s.task and own(s.task)) for s in base.services],
            Reward(copied(base.reward.states), on_moves),
            np.pad(base.start, (0, self.state_count - len(base.start))),
            self.labels,
            ends=self.absorbed if base.until_arrival else None,
            most_moves=base.given_most_moves,
            on_map=OnMap(self.time, self.arrived),
        )
