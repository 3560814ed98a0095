"""One step of a policy, in the form that a car reads fastest, and the car's random numbers."""

from collections.abc import Iterator, Sequence
from itertools import count

from navsim.control.policy import Lookup, Policy
from navsim.control.sampling import Streams, uniforms

_DRAWS_AT_ONCE = 32


def draws(streams: Streams, car: int) -> Iterator[tuple[float, float]]:
    """For each of a car's decisions, a uniform for the move and one for the service."""
    for first in count(1, _DRAWS_AT_ONCE):
        block = uniforms(streams[car : car + 1], first, _DRAWS_AT_ONCE)[0].data
        yield from zip(block[::2], block[1::2], strict=True)


class Rule:
    """Draws the moves out of step k."""

    def __init__(self, policy: Policy, k: int) -> None:
        picks = policy.picks(k)
        self._first, self._pmfs = policy.problem.moves.first.data, policy.pmfs_by_pick(k)
        # The service at each state, or else each state's weights, one state after another.
        self._picks: Sequence[int] = picks.ravel().data
        self._mixes = picks.ndim == 2

    def draw(self, state: int, for_move: float, for_service: float) -> tuple[int, int]:
        """The service, and the move."""
        if self._mixes:
            low = state * len(self._pmfs)
            service = draw(self._picks, low, low + len(self._pmfs), for_service) - low
        else:
            service = self._picks[state]
        first, last = self._first[state], self._first[state + 1]
        return service, draw(self._pmfs[service], first, last, for_move)


def draw(pmf: Lookup, first: int, last: int, uniform: float) -> int:
    """An index from `first` up to `last`, with the chances that `pmf` gives there."""
    index, total = first, pmf[first]
    while total <= uniform:
        index += 1
        if index == last:  # the rest was lost to rounding
            return max(i for i in range(first, last) if pmf[i] > 0)
        total += pmf[index]
    return index
