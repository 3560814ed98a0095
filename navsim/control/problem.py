"""A problem: a target, services, rewards and a start."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from navsim.control.arrays import checked_arrays
from navsim.control.chain import Chain
from navsim.control.compiled import compiled
from navsim.control.horizon import ARRIVAL, Horizon
from navsim.control.loops import Loops
from navsim.control.moves import Bools, Floats, Ints, Latest, Moves, Steps, log, spans
from navsim.errors import InputError, some, suggest

# `select` scores this many services in one pass over a state's moves.
LANES = 4
# Sampled cars stop after this many times the mean trip, within these limits.
_MEAN_TRIPS, _FEWEST_MOVES, _MOST_MOVES = 20, 1000, 100_000


@dataclass(frozen=True, eq=False)
class Reward:
    """What is earned at each step: on the state reached (n,), and on the move (moves,)."""

    states: Steps
    moves: Steps | None = None

    def parts(self, k: int) -> tuple[Floats, Floats | None]:
        return self.states[k], None if self.moves is None else self.moves[k]


@dataclass(frozen=True, eq=False)
class Task:
    """The target and reward for which a service is optimal."""

    target: Steps
    reward: Reward


@dataclass(frozen=True, eq=False)
class Service:
    """A named behavior on offer."""

    name: str
    pmfs: Steps
    task: Task | None = None


@dataclass(frozen=True, eq=False)
class Labels:
    """The user's name for each state. Several states may share one: a junction's approaches."""

    names: Sequence[Hashable]
    of_state: Ints


class OnMap(NamedTuple):
    """What a map adds to a problem."""

    times: Floats  # (moves,)
    arrived: Bools  # (n,)


class Inputs(NamedTuple):
    """One step of a problem, by state (n), move and service.

    On a map a state is a node together with the turns that are open there, and with what
    `reward.once` has paid. The first states are the nodes themselves, as `Problem.states` lists.
    """

    nodes: NDArray[Any]  # (n,): each state's node
    tails: Ints  # (moves,): the state that each move leaves, in rising order
    heads: Ints  # (moves,): the state that it reaches
    target: Floats  # (moves,): its probability
    services: Floats  # (moves, services): its probability under each
    reward: Floats  # (moves,)
    kl: Floats  # (n, services): KL(service ‖ target)
    earned: Floats  # (n, services): the expected reward of the next move


class Stage(NamedTuple):
    """One step's services side by side, padded to a multiple of LANES with unusable ones."""

    pmfs: Floats  # (moves, services)
    costs: Floats  # (n, services): KL − E[reward]


class Problem:
    """A target behavior, services to choose among, a reward and a start.

    Make one with `Problem.from_arrays` or `navsim.load_problem`.
    """

    def __init__(
        self,
        moves: Moves,
        target: Steps,
        services: Sequence[Service],
        reward: Reward,
        start: Floats,
        labels: Labels | None = None,
        *,
        ends: Bools | None = None,
        most_moves: int | None = None,
        on_map: OnMap | None = None,
    ) -> None:
        """With `ends`, the trip lasts until one of those states, whose only move must be to stay.

        Each input then has one step, which stands for all.
        """
        self.moves = moves
        self.target = target
        self.services = tuple(services)
        self.reward = reward
        self.start = start
        n = moves.state_count
        self.labels = labels or Labels(range(n), np.arange(n))
        self.ends: Bools = np.zeros(n, bool) if ends is None else ends
        self.until_arrival = ends is not None
        self.steps, self.on_map = len(target), on_map
        # The choices that solved a problem much like this one. They change only the speed.
        self.first_guess: Ints | None = None
        # Set by `navsim.load_problem`: makes a policy's tables, and draws its route from them.
        self.presenter: Any = None
        self.given_most_moves = most_moves
        # Not methods: a reference cycle would keep large arrays alive until a collection.
        self._rewards = Latest(partial(_earned, moves, self.ends))
        self._stage = Latest(partial(_make_stage, moves))
        self._cdfs = Latest(partial(_make_cdfs, moves))

    @staticmethod
    def from_arrays(
        *,
        target: Any,
        services: Any,
        horizon: Horizon,
        start: Any,
        reward: Any = None,
        move_reward: Any = None,
        names: Sequence[str] | None = None,
        destination: int | None = None,
        most_moves: int | None = None,
    ) -> "Problem":
        """A problem over the states 0..n−1, with N = `horizon` steps, or until "arrival".

        target, each of services: (n, n), dense or scipy.sparse, whose rows are pmfs over the next
            state. Per step: (N, n, n) or a list of N.
        reward: (n,) or (N, n), earned on the state reached. −inf forbids a state.
        move_reward: shaped like the target, earned on the move, on top of `reward`.
        start: a state, or a pmf (n,).
        names: the services' names; "1", "2", ... by default.
        destination: the state at which a trip ends on arrival. Its own rows are not used.
        most_moves: where a sampled car that has not arrived stops.
        """
        inputs = (target, services, horizon, start, reward, move_reward, names)
        given = checked_arrays(*inputs, destination, most_moves)
        problem = Problem(
            given.moves,
            given.target,
            [Service(name, pmfs) for name, pmfs in given.services.items()],
            Reward(given.state_rewards, given.move_rewards),
            given.start,
            ends=given.ends,
            most_moves=most_moves,
        )
        problem.require_well_posed()
        return problem

    def __repr__(self) -> str:
        length = "until arrival" if self.until_arrival else f"{self.steps:,} steps"
        services = f"{len(self.services)} services ({some(self.service_names)})"
        start = some(self.names_of(np.flatnonzero(self.start)).tolist(), 3)
        ends = self.on_map.arrived if self.on_map else self.ends
        trip = f"from {start}" + (f" to {self.name_of(int(ends.argmax()))}" if ends.any() else "")
        return f"<Problem: {len(self.states):,} states, {services}, {length}, {trip}>"

    @property
    def horizon(self) -> Horizon:
        """The number of steps, or "arrival"."""
        return ARRIVAL if self.until_arrival else self.steps

    @cached_property
    def most_moves(self) -> int:
        """The most moves that a sampled car makes."""
        if not self.until_arrival:
            return self.steps
        if self.given_most_moves is not None:
            return self.given_most_moves
        visits = [self.chain(pmf).visits(self.start) for pmf in [self.target[0], *self.advice(0)]]
        longest = max(each[np.isfinite(each)].sum() for each in visits)
        thousands = math.ceil(round(_MEAN_TRIPS * longest / _FEWEST_MOVES, 6))
        return min(max(thousands, 1) * _FEWEST_MOVES, _MOST_MOVES)

    def chain(self, pmf: Floats) -> Chain:
        """A car that follows `pmf` until it arrives."""
        return Chain(self.moves, pmf, self.ends[self.moves.heads])

    @cached_property
    def loops(self) -> Loops:
        return Loops(self.moves, self.target[0], self.rewards(0), self.ends)

    def require_well_posed(self) -> None:
        """Refuse a trip that ends on arrival, if the car can reach a loop that pays for itself."""
        if self.until_arrival:
            self.loops.refuse(self.start > 0, self.name_of)

    def alike(self, count: int) -> list[range]:
        """The first `count` steps k, in runs over which no policy can change."""
        return [range(count)] if self.until_arrival else [range(k, k + 1) for k in range(count)]

    @property
    def states(self) -> Sequence[Hashable]:
        """The states (on a map, the node ids) in the order of every array's columns."""
        return self.labels.names

    @property
    def service_names(self) -> list[str]:
        return [service.name for service in self.services]

    @cached_property
    def spans(self) -> list[range]:
        """The runs of steps k that are alike."""
        rewards = [self.reward.states, self.reward.moves or []]
        return spans(self.target, *rewards, *(service.pmfs for service in self.services))

    def inputs(self, step: int = 1) -> Inputs:
        """Copies of the pmfs and rewards of `step` (1..N), for a rule of your own."""
        k, moves = self.step_index(step), self.moves
        advice, rewards, logs = self.advice(k), self.rewards(k), log(self.target[k])
        with np.errstate(invalid="ignore"):
            kl = [np.maximum(moves.expect(pmf, log(pmf) - logs), 0.0) for pmf in advice]
        return Inputs(
            self.names_of(np.arange(moves.state_count)),
            moves.tails.copy(),
            moves.heads.copy(),
            self.target[k].copy(),
            np.column_stack(advice),
            rewards.copy(),
            np.column_stack(kl),
            np.column_stack([moves.expect(pmf, rewards) for pmf in advice]),
        )

    def scores(self, values: Any = 0.0, step: int = 1) -> Floats:
        """(n, services): KL − E[reward] + E[values] of each service's next move at `step`.

        values: the cost still to come from each state reached, (n,); or (n, services), where it
            depends on the service taken.
        """
        k, n, count = self.step_index(step), self.moves.state_count, len(self.services)
        ahead = np.asarray(values, float)
        if ahead.shape not in ((), (n,), (n, count)):
            raise InputError(f"values has shape {ahead.shape}. Give ({n},) or ({n}, {count}).")
        ahead = np.broadcast_to(ahead.T, (count, n))[:, self.moves.heads]
        future = map(self.moves.expect, self.advice(k), np.ascontiguousarray(ahead))
        return np.asarray(self.stage(k).costs[:, :count] + np.column_stack(list(future)))

    def rewards(self, k: int) -> Floats:
        """The whole reward for each move out of step k (0 is the start)."""
        return self._rewards(*self.reward.parts(k))

    def stage(self, k: int) -> Stage:
        return self._stage(self.target[k], self.rewards(k), *self.advice(k))

    def advice(self, k: int) -> list[Floats]:
        return [service.pmfs[k] for service in self.services]

    def advice_cdfs(self, k: int) -> Floats:
        """(services, moves)"""
        return self._cdfs(*self.advice(k))

    def name_of(self, state: int) -> Hashable:
        return self.states[int(self.labels.of_state[state])]

    def names_of(self, states: Ints) -> NDArray[Any]:
        return states if isinstance(self.states, range) else self._name_array[states]

    @cached_property
    def _name_array(self) -> NDArray[Any]:
        return name_array(self.states)[self.labels.of_state]

    @cached_property
    def _name_index(self) -> dict[Hashable, int]:
        return {name: index for index, name in enumerate(self.states)}

    def index_of(self, name: Hashable) -> int:
        if name not in self._name_index:
            raise InputError(f"There is no state {name!r}. {suggest(name, self.states)}")
        return self._name_index[name]

    def mask_of(self, names: Iterable[Hashable]) -> Bools:
        named = np.zeros(len(self.states), bool)
        for name in names:
            named[self.index_of(name)] = True
        return named[self.labels.of_state]

    def by_name(self, values: Floats) -> Floats:
        """Add up the values of states that share a name."""
        return np.bincount(self.labels.of_state, values, len(self.states)).astype(float, copy=False)

    def step_index(self, step: int) -> int:
        if not 1 <= step <= (math.inf if self.until_arrival else self.steps):
            last = "on" if self.until_arrival else f"to {self.steps}"
            raise InputError(f"There is no step {step}. Steps run from 1 {last}.")
        return 0 if self.until_arrival else step - 1


def reward_on_moves(moves: Moves, on_states: Floats, on_moves: Floats | None) -> Floats:
    """The reward of each move, with that of the state that it reaches."""
    reached = on_states[moves.heads]
    return reached if on_moves is None else reached + on_moves


def _earned(moves: Moves, ends: Bools, on_states: Floats, on_moves: Floats | None) -> Floats:
    rewards = reward_on_moves(moves, on_states, on_moves)
    return np.where(ends[moves.tails], 0.0, rewards) if ends.any() else rewards


def _make_stage(moves: Moves, target: Floats, rewards: Floats, *advice: Floats) -> Stage:
    pmfs = np.zeros((len(moves), -(-len(advice) // LANES) * LANES))
    for i, pmf in enumerate(advice):
        pmfs[:, i] = pmf
    return Stage(pmfs, _stage_costs(moves.csr[0], pmfs, len(advice), target, rewards))


@compiled
def _stage_costs(first: Ints, pmfs: Floats, count: int, target: Floats, rewards: Floats) -> Floats:
    costs = np.full((len(first) - 1, pmfs.shape[1]), np.inf)
    log_target = np.log(target)
    for state in range(len(costs)):
        for service in range(count):
            kl = earned = 0.0
            for move in range(first[state], first[state + 1]):
                chance = pmfs[move, service]
                if chance > 0:
                    kl += chance * (np.log(chance) - log_target[move])
                    earned += chance * rewards[move]
            costs[state, service] = max(kl, 0.0) - earned
    return costs


def _make_cdfs(moves: Moves, *advice: Floats) -> Floats:
    return np.stack([moves.cumulative(pmf) for pmf in advice])


def name_array(names: Sequence[Hashable]) -> NDArray[Any]:
    """Names as an array that gives each back unchanged, be it a number, a string or a tuple."""
    if all(isinstance(name, int) and abs(name) < 2**63 for name in names):
        return np.array(names, dtype=np.int64)
    return np.fromiter(names, dtype=object, count=len(names))
