"""The trips of an experiment: one, a list, or a number drawn at random."""

from typing import NamedTuple

import numpy as np

from navsim.errors import InputError
from navsim.plans.experiment import TripSettings
from navsim.roads.legal import LegalMoves
from navsim.roads.places import locate, locate_trip

_MOST_TRIES = 2000
_RANDOM_TRIPS = 3  # tells this stream from the study's others


class Trip(NamedTuple):
    """Origins with their chances, and a destination, as indices of nodes."""

    origins: tuple[int, ...]
    chances: tuple[float, ...]
    destination: int | None


def list_trips(
    settings: TripSettings, legal: LegalMoves, seed: int, notes: list[str]
) -> list[Trip]:
    """The trips that the settings ask for. Points snap to nodes, with a note."""
    roadmap = legal.roadmap
    anywhere = np.ones(len(roadmap.nodes), bool)
    if settings.random:
        return _random_trips(legal, settings.random, settings.min_time or 0.0, seed)
    if settings.origins:
        shares = {roadmap.node(name, "origins"): p for name, p in settings.origins.items() if p}
        total, end = sum(shares.values()), settings.destination
        if end is not None:
            for origin in shares:
                anywhere &= np.isfinite(legal.times_from(np.array([origin])))
            end = locate(roadmap, end, anywhere, "destination", notes)
        return [Trip(tuple(shares), tuple(p / total for p in shares.values()), end)]
    if settings.pairs is None and settings.destination is None:
        return [Trip((locate(roadmap, settings.origin, anywhere, "origin", notes),), (1.0,), None)]
    pairs = settings.pairs or [(settings.origin, settings.destination)]
    located = [locate_trip(legal, origin, destination, notes) for origin, destination in pairs]
    return [Trip((origin,), (1.0,), destination) for origin, destination in located]


def _random_trips(legal: LegalMoves, count: int, min_time: float, seed: int) -> list[Trip]:
    """Uniform over the pairs of different nodes that a legal way of `min_time` or more joins."""
    rng, trips = np.random.default_rng([seed, 0, 0, _RANDOM_TRIPS]), []
    for _ in range(count):
        for _ in range(_MOST_TRIES):
            origin, destination = rng.integers(len(legal.roadmap.nodes), size=2).tolist()
            if origin != destination and min_time <= legal.times_to(destination)[origin] < np.inf:
                trips.append(Trip((origin,), (1.0,), destination))
                break
        else:
            raise InputError(
                f"None of {_MOST_TRIES:,} random pairs of nodes is joined by a legal way of "
                f"{min_time:g} s or more. Lower trip.min_time, or list the trips in trip.pairs."
            )
    return trips
