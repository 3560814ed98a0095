"""Bans on three links or more in a row, as restrictions via a way make."""

import numpy as np
import pytest

import navsim
from navsim.roads.legal import LegalMoves
from navsim.roads.readers import MapOptions, standardize
from navsim.roads.roadmap import RoadMap
from tests.builders import SHORTEST, fleet, random_town, town, trip


def walks(roadmap, most):
    """Every run of links, legal or not, up to a length."""
    level = [(link,) for link in range(len(roadmap.tails))]
    for _ in range(most):
        yield from level
        level = [(*walk, out) for walk in level for out in exits(roadmap, walk)]


def exits(roadmap, walk):
    return np.flatnonzero(roadmap.tails == roadmap.heads[walk[-1]]).tolist()


@pytest.mark.parametrize("u_turns", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_the_moves_allow_exactly_the_legal_walks(seed, u_turns):
    graph, rng = random_town(seed, nodes=6, links=8), np.random.default_rng(seed)
    edges = list(graph.edges(keys=True))
    for _ in range(12):
        run = [edges[rng.integers(len(edges))]]
        for _ in range(rng.integers(2, 4)):
            onward = list(graph.out_edges(run[-1][1], keys=True))
            run.append(onward[rng.integers(len(onward))])
        graph.graph["banned_turns"].append(tuple(run))
    roadmap = RoadMap(standardize(graph, MapOptions(u_turns=u_turns)))
    legal, banned = LegalMoves(roadmap), {*roadmap.banned_turns, *roadmap.banned_runs}
    assert roadmap.banned_runs
    assert (np.diff(legal.tails) >= 0).all()
    assert (legal.node_of_state[legal.heads] == roadmap.heads[legal.links]).all()

    def may_follow(walk, out):
        def is_free(link):
            return all((*walk[start:], link) not in banned for start in range(len(walk)))

        back, node = roadmap.tails[walk[-1]], roadmap.heads[walk[-1]]
        ahead = {roadmap.heads[link] for link in exits(roadmap, walk) if is_free(link)}
        has_way_on = any(not roadmap.zones[end] for end in ahead - {back, node})
        is_u_turn = roadmap.heads[out] == back != node and has_way_on
        return is_free(out) and (u_turns or not is_u_turn)

    after = dict(zip(zip(legal.tails, legal.links, strict=True), legal.heads, strict=True))
    for walk in walks(roadmap, 5):
        state = roadmap.tails[walk[0]]
        for link in walk:
            state = after.get((state, link))
        is_legal = all(may_follow(walk[:n], walk[n]) for n in range(1, len(walk)))
        assert (state is not None) == is_legal, walk


def test_only_cars_from_the_start_of_the_run_must_go_round(tmp_path):
    links = [
        ("A", "B", 1),
        ("S", "B", 1),
        ("B", "C", 1),
        ("C", "D", 1),
        ("C", "E", 5),
        ("E", "D", 5),
    ]
    graph = town(*links, banned_turns=[("A", "B", "C", "D")])
    results = navsim.run(trip(target=SHORTEST, services=[SHORTEST]), graph=graph)
    assert set(results.routes.route) == {"A > B > C > E > D"}
    cars = navsim.run(fleet(tmp_path, ("A", "D", 1, 0, 0), ("S", "D", 1, 50, 50)), graph=graph).cars
    assert dict(zip(cars.origin, cars.travel_time, strict=True)) == {"A": 12, "S": 3}
