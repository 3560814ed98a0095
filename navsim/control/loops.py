"""Loops that pay for themselves, which leave a trip that ends on arrival with no least cost.

A problem is well posed when p · exp(r), over the states that the car can reach before it arrives,
has spectral radius under 1.
"""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from navsim.control.chain import loops_that_grow
from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints, Moves, log
from navsim.errors import InputError

# Closer to 1 than this, rounding would decide the cost.
_MARGIN = 1e-9
_MOST_ROUNDS = 1000
_MOST_NAMED = 12


class IllPosedError(InputError):
    """A trip cannot end on arrival, since the oracle would rather go round a loop for ever."""


class Loops:
    """The loops of a target and rewards (moves,) that a car never has cause to leave."""

    def __init__(self, moves: Moves, target: Floats, rewards: Floats, ends: Bools) -> None:
        self._moves, self._target, self._rewards = moves, target, rewards
        driven = (target > 0) & ~ends[moves.tails]
        self._usable = driven & (rewards > -np.inf)
        self._paid = self._usable & (rewards > 0) & ~ends[moves.heads]
        charged = moves.sum_out((driven & (rewards < 0)).astype(float)) > 0
        self._free = ~moves.paths.leading_to(ends | charged, self._usable)
        self._paying = self._find_paying() if self._paid.any() else np.zeros_like(ends)
        self.ahead: Bools = moves.paths.leading_to(self._free | self._paying, self._usable)
        """The states from which the car can reach such a loop."""

    @cached_property
    def _gains(self) -> Floats:
        return np.where(self._usable, log(self._target) + self._rewards, -np.inf)

    @cached_property
    def _component(self) -> Ints:
        return self._moves.paths.components(self._usable)

    def _find_paying(self) -> Bools:
        moves, component = self._moves, self._component
        inside = component[moves.tails] == component[moves.heads]
        inside &= np.isin(component, component[moves.tails[inside & self._paid]])[moves.tails]
        gains = np.where(inside, self._gains, -np.inf)
        # Scaling by a potential changes no loop's weight, and keeps exp from overflowing.
        most = _most_to_gain(*moves.csr, gains)
        scaled = np.minimum(gains + most[moves.heads] - most[moves.tails], 300)
        return loops_that_grow(moves, np.exp(scaled), _MARGIN)

    def pay(self, starts: Bools) -> bool:
        """Whether a car that starts in one of these states can reach a loop with a net gain."""
        return bool((self._paying & self._moves.paths.reached_from(starts, self._usable)).any())

    def refuse(self, starts: Bools, name_of: Callable[[int], Hashable]) -> None:
        """Raise if a car that starts in one of these states can reach such a loop."""
        if not (self.ahead & starts).any():
            return
        reached = self._moves.paths.reached_from(starts, self._usable)
        paying = np.flatnonzero(self._paying & reached)
        if len(paying):
            loop = self._paying_loop(int(paying[0]))
        else:
            way = self._moves.likeliest_loop(int(np.argmax(self._free & reached)), self._target)
            tails = self._moves.tails[way].tolist()
            loop = way[tails.index(self._moves.heads[way[-1]]) :]
        names = [repr(name_of(s)) for s in [self._moves.tails[loop[0]], *self._moves.heads[loop]]]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED - 3 : -2] = ["..."]
        lead = f"The trip cannot end on arrival: the loop {' > '.join(names)}"
        if not len(paying):
            raise IllPosedError(
                f"{lead} costs nothing, and the target never gets from it to the destination. "
                "Give the target a way out of it, or set horizon to a number of steps."
            )
        earned, strayed = self._rewards[loop].sum(), 0.0 - log(self._target[loop]).sum()
        others = "" if earned >= strayed else ", together with the loops that branch off it"
        raise IllPosedError(
            f"{lead} pays for itself{others}, so the oracle would circle for ever. A round earns "
            f"{earned:.4g}, and costs {strayed:.4g} in straying from the target. Lower its reward, "
            "or set horizon to a number of steps. In an experiment's [reward], reward.once pays "
            "it on the first visit alone."
        )

    def _paying_loop(self, state: int) -> list[int]:
        """The best loop through the paid move that is the least detour from `state`."""
        moves, paths, here = self._moves, self._moves.paths, np.array([state])
        costs = np.maximum(-self._gains, 0.0)
        out, back = paths.distances_from(here, costs), paths.distances_to(here, costs)
        detours = np.where(self._paid, out[moves.tails] - self._gains + back[moves.heads], np.inf)
        paid = int(np.argmin(detours))
        return [paid, *(paths.route(int(moves.heads[paid]), moves.tails[[paid]], costs) or [])]


@compiled
def _most_to_gain(first: Ints, heads: Ints, gains: Floats) -> Floats:
    """Bellman and Ford's greatest sum of gains along a way from each state, if there is one."""
    most = np.zeros(len(first) - 1)
    for _ in range(_MOST_ROUNDS):
        settled = True
        for state in range(len(most)):
            for move in range(first[state], first[state + 1]):
                if gains[move] + most[heads[move]] > most[state]:
                    most[state], settled = gains[move] + most[heads[move]], False
        if settled:
            break
    return most
