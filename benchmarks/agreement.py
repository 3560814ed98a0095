"""Travel times beside UXsim's and SUMO's, from light traffic to a jam. See docs/trust.md."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from benchmarks.measuring import Row
from benchmarks.peers import REACTION, Car, in_navsim, in_sumo, in_uxsim, lane_capacity

FAST, SLOW = 20.0, 5.0  # m/s
LOADS = (0.3, 0.6, 0.9, 1.2, 1.5)  # the demand for the slow link, over its capacity
DURATION, SEEDS = 900, range(1, 6)


class Peer(NamedTuple):
    spacing: float  # metres for each car in a standing queue
    drive: Callable[[nx.DiGraph, list[Car], int], Any]


_SUMO_SPACING = 5 + 2.5  # its `length` and `minGap`
_NO_DAWDLING, _ONE_SPEED = 'sigma="0"', 'speedDev="0"'


def _sumo(*drivers: str) -> Peer:
    return Peer(_SUMO_SPACING, partial(in_sumo, drivers=" ".join(drivers)))


PEERS = {
    "UXsim": Peer(1 / 0.2, in_uxsim),  # its `jam_density`
    "SUMO, steady": _sumo(_NO_DAWDLING, _ONE_SPEED),
    "SUMO, default": _sumo(),
}


class Layout(NamedTuple):
    """One-lane, one-way roads, of which one is slow. Each trip has a single quickest route."""

    name: str
    roads: nx.DiGraph
    slow: tuple[str, str]
    shares: dict[tuple[str, str], float]  # by origin and destination, of the slow link's demand


def _roads(streets: list[list[str]], metres: float, slow: tuple[str, str]) -> nx.DiGraph:
    """A node's name is its column and its row."""
    roads = nx.DiGraph()
    for street in streets:
        roads.add_nodes_from(
            (n, {"x": int(n[0]) * metres, "y": int(n[1]) * metres}) for n in street
        )
        for link in pairwise(street):
            roads.add_edge(*link, length=metres, speed=SLOW if link == slow else FAST)
    return roads


def corridor() -> Layout:
    slow = ("20", "30")
    return Layout(
        "corridor", _roads([[f"{x}0" for x in range(5)]], 500, slow), slow, {("00", "40"): 1.0}
    )


def grid() -> Layout:
    """Three streets east cross three north. The middle one east is slow after its last crossing."""
    east = [[f"{x}{y}" for x in range(5)] for y in (1, 2, 3)]
    north = [[f"{x}{y}" for y in range(5)] for x in (1, 2, 3)]
    slow = ("32", "42")
    shares = {(street[0], street[-1]): 0.15 for street in east + north}
    shares |= {("02", "42"): 0.75, ("30", "42"): 0.25, ("02", "14"): 0.15}
    return Layout("grid", _roads(east + north, 200, slow), slow, shares)


def _cars(layout: Layout, demand: float, seed: int) -> list[Car]:
    """Each trip's cars leave at random whole seconds. `demand` is cars an hour."""
    rng, cars = np.random.default_rng(seed), []
    for ends, share in layout.shares.items():
        (route,) = nx.all_shortest_paths(layout.roads, *ends)
        times = rng.choice(DURATION, round(share * demand * DURATION / 3600), replace=False)
        cars += [Car(time, list(pairwise(route))) for time in times.tolist()]
    return sorted(cars)


def _flow(arrivals: Any) -> float:
    """Cars an hour, while the middle 80% of them arrive."""
    return float(0.8 * len(arrivals) * 3600 / np.ptp(np.quantile(arrivals, [0.1, 0.9])))


def _compare(layout: Layout, peer: Peer, load: float) -> Iterator[Row]:
    capacity = lane_capacity(SLOW, peer.spacing)
    # A queue that moves at this flow has a reaction time's gap ahead of each car.
    moving = 1 - capacity / 3600 * REACTION
    times, slowed, flows = [], [], []
    for seed in SEEDS:
        cars = _cars(layout, load * capacity, seed)
        arrivals = [peer.drive(layout.roads, cars, seed)]
        arrivals += [in_navsim(layout.roads, cars, peer.spacing, share) for share in (1, moving)]
        times.append(np.array(arrivals) - [car.depart for car in cars])
        slowed.append(np.array([layout.slow in car.links for car in cars]))
        flows.append(_flow(arrivals[0][slowed[-1]]))
    through = np.concatenate(slowed)
    for name, group in ((layout.name, through), (f"{layout.name}, others", ~through)):
        if group.any():
            theirs, ours, looser = np.hstack(times)[:, group]
            yield (
                *(name, f"{load:g}", f"{theirs.mean():.0f} s", f"{ours.mean():.0f} s"),
                f"{ours.mean() / theirs.mean() - 1:+.1%}",
                f"{np.abs(ours - theirs).mean():.0f} s",
                f"{looser.mean() / theirs.mean() - 1:+.1%}",
                f"{np.mean(flows) / capacity:.2f}" if group is through else "",
            )


def agreement() -> Iterator[Row]:
    for name, peer in PEERS.items():
        for layout in (corridor(), grid()):
            rows = [(name, *row) for load in LOADS for row in _compare(layout, peer, load)]
            yield from sorted(rows, key=lambda row: row[1])


def causes() -> Iterator[Row]:
    """One change to SUMO at a time, to see what parts it from navsim."""
    for name, drivers in (("dawdling", _ONE_SPEED), ("speeds differ", _NO_DAWDLING)):
        for load in (LOADS[0], LOADS[-1]):
            yield from ((name, *row) for row in _compare(corridor(), _sumo(drivers), load))
    for name, axis in (("east goes first", 1), ("north goes first", 0)):
        layout = grid()
        for tail, head, link in layout.roads.edges(data=True):
            link["priority"] = 1 + (tail[axis] == head[axis])
        yield from ((name, *row) for row in _compare(layout, PEERS["SUMO, steady"], 0.9))
