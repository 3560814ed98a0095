import math

import networkx as nx
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import navsim
from navsim import InputError
from tests.builders import SHORTEST, diamond, fleet, target_pmfs, town, trip
from tests.fitting.simulating import Drivers, placed_town

UTILITY = {"time": -0.3, "constant": -1.5, "toll": -0.7, "left_turn": -0.8, "right_turn": 0.2}
UTILITY |= {"u_turn": -2.0}
UNTIL_ARRIVAL = {"horizon": "arrival"}


def logit(**utility):
    return {"kind": "recursive_logit", "utility": utility}


def utility_of(graph, before, link):
    """From the graph alone, by complex numbers. Links are (from, to, attributes)."""
    at = {node: complex(place["x"], place["y"]) for node, place in graph.nodes(data=True)}
    values = {"time": link[2]["time"], "constant": 1, "toll": link[2]["toll"] == "yes"}
    if before and before[0] != before[1] and link[0] != link[1]:
        angle = np.angle((at[link[1]] - at[link[0]]) / (at[before[1]] - at[before[0]]), deg=True)
        turn = "u_turn" if abs(angle) > 177 else "left_turn" if angle > 0 else "right_turn"
        values[turn] = abs(angle) >= 40
    return sum(UTILITY[name] * value for name, value in values.items())


@pytest.mark.parametrize("seed", range(4))
def test_each_route_is_as_likely_as_exp_of_its_utility(seed):
    graph = placed_town(seed)
    links, banned = list(graph.edges(data=True)), graph.graph["banned_turns"]
    drivers = Drivers(logit(**UTILITY), 6, graph)
    by_id, ids = {link[2]["id"]: link for link in links}, drivers.roadmap.values("id")
    onward = np.zeros((len(links), len(links)))
    for (i, a), (j, b) in ((p, q) for p in enumerate(links) for q in enumerate(links)):
        if a[1] == b[0] and (*a[:2], b[1]) not in banned and not graph.nodes[a[1]].get("zone"):
            onward[i, j] = math.exp(utility_of(graph, a, b))
    for numbers, log in zip(*drivers.drive(2, seed), strict=True):
        route = [by_id[ids[number]] for number in numbers]
        ends = np.array([link[1] == route[-1][1] for link in links])
        first = [
            (link[0] == route[0][0]) * math.exp(utility_of(graph, None, link)) for link in links
        ]
        total = first @ np.linalg.solve(np.eye(len(links)) - onward * ~ends[:, None], ends)
        utility = sum(map(utility_of, [graph] * len(route), [None, *route], route))
        assert log == pytest.approx(utility - math.log(total), abs=1e-9)


@pytest.mark.parametrize("horizon", ["arrival", "auto", 7])
def test_it_is_the_same_at_any_horizon_and_with_steep_weights(horizon):
    found = target_pmfs(logit(time=-0.1), trip={"horizon": horizon})
    by_b, by_c = math.exp(-2) + math.exp(-3.3), math.exp(-3)
    assert found["A"] == pytest.approx({"B": by_b / (by_b + by_c), "C": by_c / (by_b + by_c)})
    assert target_pmfs(logit(time=-1e4), trip={"horizon": horizon})["A"] == {"B": 1.0}


def test_avoid_and_noise():
    assert target_pmfs(logit(time=-0.1) | {"avoid": {"highway": "motorway"}})["A"] == {"C": 1.0}
    assert target_pmfs(logit(time=-1e4) | {"noise": 0.2})["A"] == pytest.approx(
        {"B": 0.9, "C": 0.1}
    )


def test_as_a_service_it_opens_every_parallel_link_that_is_not_forbidden():
    graph = town(("A", "D", 10, {"toll": True}), ("A", "D", 20, {"toll": False}))
    service = logit(time=-0.1, toll=-2.0) | {"name": "thrifty"}
    study = {"policies": ["only:thrifty"], "cars": 0}
    row = navsim.run(trip(services=[service], study=study), graph=graph).summary.iloc[0]
    assert row.time == pytest.approx(10 + 10 / (1 + math.exp(-1)))
    assert math.isfinite(row.cost)
    reward = {"links": [{"where": {"toll": True}, "value": -math.inf}]}
    results = navsim.run(trip(services=[service], study=study, reward=reward), graph=graph)
    assert results.summary.time[0] == pytest.approx(20)


def test_a_left_turn_is_anticlockwise_and_follows_the_shape_of_the_road():
    def cost(graph, turn):
        reward = {"attributes": {turn: -1.0}}
        problem = navsim.load_problem(trip("A", "C", reward=reward), graph=graph)
        return navsim.follow(problem).cost

    graph = town(("A", "B", 1), ("B", "C", 1))
    nx.set_node_attributes(graph, {"A": 0, "B": 100, "C": 100}, "x")
    nx.set_node_attributes(graph, {"A": 0, "B": 0, "C": 100}, "y")
    assert [cost(graph, turn) for turn in ("left_turn", "right_turn", "u_turn")] == [1, 0, 0]
    graph["B"]["C"][0]["geometry"] = "LINESTRING (100 0, 150 0, 100 100)"
    assert cost(graph, "left_turn") == 0


def others(folder, graph, u_turns):
    drivers = Drivers(SHORTEST | {"noise": 0.5}, 8, graph, u_turns=u_turns)
    (folder / "past.csv").write_text(drivers.table(drivers.drive(5, 1)[0]))
    return [
        SHORTEST | {"noise": 0.1},
        SHORTEST | {"weight": "length", "noise": 0.1, "avoid": {"toll": "yes"}},
        {"kind": "logit", "scale": 2.0},
        {"kind": "trips", "file": str(folder / "past.csv")},
        {"kind": "optimal", "target": SHORTEST | {"noise": 0.3}, "reward": {"per_metre": -0.1}},
    ]


@pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")
@pytest.mark.parametrize("seed", range(4))
def test_states_for_turns_change_no_other_behavior(seed, tmp_path):
    graph, u_turns = placed_town(seed), seed % 2 == 0
    study = {"cars": 20, "perturb": {"services": 0.5, "penalty": 0.5}}
    study["policies"] = ["select", "oracle", "myopic", "only:*"]
    experiment = trip(services=others(tmp_path, graph, u_turns), study=study)
    experiment["map"] = {"u_turns": u_turns}
    experiment["trip"] = {"random": 3, "horizon": "arrival" if seed < 2 else "auto"}
    reward = {"per_second": -0.1, "once": {"1": 1.0}}
    plain = navsim.run(experiment | {"reward": reward}, graph=graph)
    reward["attributes"] = {"left_turn": 0.0}
    turning = navsim.run(experiment | {"reward": reward}, graph=graph)
    for name in ("summary", "cars", "steps", "link_use"):
        assert_frame_equal(plain.tables[name], turning.tables[name], obj=name, atol=1e-9)


@pytest.mark.parametrize("sampler", ["simpy", "batch"])
def test_states_for_turns_change_no_fleet(sampler, tmp_path):
    experiment = fleet(
        tmp_path,
        (0, 15, 60, 0, 60),
        map={"grid": [4, 4]},
        study={"sampler": sampler, "log": True},
        target={"kind": "logit", "scale": 10.0, "noise": 0.1},
        services=[SHORTEST | {"noise": 0.1, "live": {"interval": 20.0}}],
        incidents=[{"from": 5, "to": 6, "start": 20, "end": 70, "closed": True}],
    )
    turning = navsim.run(experiment | {"reward": {"attributes": {"u_turn": 0.0}}})
    assert_frame_equal(navsim.run(experiment).cars, turning.cars, atol=1e-9)


def test_a_fleet_pays_for_turns_as_a_trip_does(tmp_path):
    parts = {
        "map": {"grid": [3, 3], "u_turns": False},
        "target": logit(time=-0.2, left_turn=-1.0),
        "services": [logit(time=-0.3, right_turn=-2.0) | {"noise": 0.05}],
        "reward": {"attributes": {"left_turn": -2.0, "constant": -0.1}},
    }
    exact = navsim.select(navsim.load_problem(trip(0, 8, trip=UNTIL_ARRIVAL, **parts))).cost
    costs = navsim.run(fleet(tmp_path, (0, 8, 600, 0, 6000), **parts)).cars.cost
    assert abs(costs.mean() - exact) < 4 * costs.sem()


def test_a_fleet_gets_round_a_closure(tmp_path):
    closure = {"from": "B", "to": "D", "start": 0, "end": 10_000, "closed": True}
    parts = {"target": logit(time=-0.1), "services": [logit(time=-0.5)], "incidents": [closure]}
    cars = navsim.run(fleet(tmp_path, ("A", "D", 30, 0, 300), **parts), graph=diamond()).cars
    assert len(cars) == 30
    assert set(cars.travel_time.round()) <= {30, 33}


@pytest.mark.parametrize(
    ("utility", "message"),
    [
        ({"tim": -1.0}, "no link of this map has 'tim'. Did you mean 'time'"),
        ({"left": -1.0}, "Did you mean 'left_turn'|Choose from"),
        ({"highway": -1.0}, "highway = 'motorway'.*a number, or yes or no"),
        ({"left_turn": -1.0}, "left_turn needs coordinates, and the map has none"),
    ],
)
def test_attributes_that_the_map_lacks(utility, message):
    with pytest.raises(InputError, match=message):
        target_pmfs(logit(**utility))


@pytest.mark.parametrize("horizon", ["arrival", 9])
def test_a_utility_under_which_cars_circle_is_refused(horizon):
    experiment = trip(
        0, 8, map={"grid": [3, 3]}, target=logit(time=-0.01), trip={"horizon": horizon}
    )
    with pytest.raises(InputError, match=r"target: with time = -0.01.*circle for ever"):
        navsim.run(experiment)
