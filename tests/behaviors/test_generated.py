import math

import numpy as np
import pytest
from pytest import approx

import navsim
from tests.builders import SHORTEST, diamond, grid_trip, pmfs, target_pmfs, town, trip


def test_shortest_by_any_weight():
    assert target_pmfs(SHORTEST)["A"] == {"B": 1}
    assert target_pmfs(SHORTEST | {"weight": "length"})["A"] == {"C": 1}


def test_noise_spreads_over_the_moves_that_can_still_arrive():
    found = target_pmfs(SHORTEST | {"noise": 0.2})
    assert found["A"] == approx({"B": 0.9, "C": 0.1})
    assert found["D"] == {"D": 1}


def test_ties_share_equally_despite_rounding():
    graph = town(("A", "B", 0.1), ("B", "D", 0.2), ("A", "D", 0.3))
    assert target_pmfs(SHORTEST, graph)["A"] == {"B": 0.5, "D": 0.5}


def test_logit_weighs_each_move_by_its_detour():
    found = target_pmfs({"kind": "logit", "scale": 5.0})
    assert found["A"]["C"] / found["A"]["B"] == approx(math.exp(-(30 - 20) / 5))
    assert found["B"]["C"] / found["B"]["D"] == approx(math.exp(-(8 + 15 - 10) / 5))


def test_a_route_joins_its_waypoints_and_cars_off_it_return():
    found = target_pmfs({"kind": "route", "nodes": ["A", "C", "D"]})
    assert (found["A"], found["B"], found["C"]) == ({"C": 1}, {"C": 1}, {"D": 1})


@pytest.mark.parametrize(
    "avoid", [{"highway": "Motorway"}, {"highway": ["motorway"]}, {"links": [["A", "B"]]}]
)
def test_avoided_links_get_no_mass_even_from_noise(avoid):
    assert target_pmfs(SHORTEST | {"avoid": avoid, "noise": 0.5})["A"] == {"C": 1}


def test_what_cannot_be_avoided_is_taken_least_and_noted():
    toll = {"toll": "yes"}
    graph = town(("A", "B", 1, toll), ("B", "D", 1, toll), ("A", "C", 9, toll), ("C", "D", 9))
    target = SHORTEST | {"avoid": {"toll": True}}
    assert target_pmfs(target, graph)["A"] == {"C": 1}
    results = navsim.run(trip(target=target, study={"policies": ["target"]}), graph=graph)
    assert "cannot always keep off" in " ".join(results.notes)


def test_avoiding_a_value_that_no_link_has_warns():
    service = SHORTEST | {"avoid": {"highway": "motorwy"}}
    with pytest.warns(navsim.NavsimWarning, match="Did you mean 'motorway'"):
        navsim.run(trip(services=[service]), graph=diamond())


def test_each_behavior_takes_its_own_best_parallel_link():
    graph = town(("A", "D", 10, {"toll": 1}), ("A", "D", 25, {"toll": 0}), ("A", "D", 40))
    services = [SHORTEST | {"name": "any"}, SHORTEST | {"name": "free", "avoid": {"toll": 1}}]
    results = navsim.run(trip(services=services, study={"policies": ["only:*"]}), graph=graph)
    assert list(results.summary.time) == [10, 25]


def test_an_optimal_service_is_the_oracle_of_its_own_task():
    own = {"target": SHORTEST | {"noise": 0.4}, "reward": {"nodes": {"B": -1.5}}}
    service = {"kind": "optimal", "name": "own", **own}
    problem = navsim.load_problem(trip(services=[service], trip={"horizon": 3}), graph=diamond())
    # Its target gives B 0.8 and C 0.2, and only B carries a reward.
    by_b = 0.8 * math.exp(-1.5)
    assert pmfs(navsim.only(problem, "own"))["A"]["B"] == approx(by_b / (by_b + 0.2))
    # The log-ratios to the driver's target are 0, ln(0.8 / 0.9) and ln(0.2 / 0.1).
    second_form = 3 * (math.log(2) - math.log(0.8 / 0.9) + 2 * 1.5)
    assert navsim.select(problem).regret <= navsim.regret_bound(problem) <= second_form + 1e-12


def test_a_service_that_shares_the_drivers_task_has_no_regret_and_a_bound_of_0():
    task = {"target": SHORTEST | {"noise": 0.2}, "reward": {"nodes": {"B": -1.5}}}
    experiment = trip(services=[{"kind": "optimal", **task}], **task)
    row = navsim.run(experiment, graph=diamond()).summary.iloc[0]
    assert (row.regret, row.bound) == approx((0, 0), abs=1e-12)


def test_the_automatic_horizon_is_the_least_in_which_all_arrive():
    def least_arrival(horizon):
        study = {"policies": ["target", "only:*"], "cars": 0}
        summary = navsim.run(grid_trip(trip={"horizon": horizon}, study=study)).summary
        return summary.arrival.min(), int(summary.horizon[0])

    arrival, horizon = least_arrival("auto")
    assert least_arrival(horizon - 1)[0] < 0.999 <= arrival


def test_circling_a_reward_warns_unless_the_horizon_is_set_by_hand(recwarn):
    reward = {"nodes": {"5": 20.0}}
    navsim.run(grid_trip(reward=reward, trip={"horizon": 20}, study={"cars": 0}))
    assert not recwarn.list
    with pytest.warns(navsim.NavsimWarning, match="oracle arrives .* with a chance under"):
        navsim.run(grid_trip(reward=reward, study={"cars": 0, "policies": ["oracle"]}))


def test_rewards_of_every_kind_add_up(tmp_path):
    file = tmp_path / "rewards.csv"
    file.write_text("node,from,to,reward,step\nB,,,1000,\n,B,D,10000,2\nD,,,7,1\n")
    reward = {
        "nodes": {"B": 1.0},
        "links": [{"from": "A", "to": "B", "value": 10.0}],
        "during": [{"steps": [2, 2], "nodes": {"D": 100.0, "B": 7.0}}],
        "file": file,
        "per_second": -0.01,
        "per_metre": -0.0001,
    }
    experiment = trip(target=SHORTEST, services=[SHORTEST], reward=reward, trip={"horizon": 5})
    results = navsim.run(experiment, graph=diamond())
    assert list(results.summary.cost) == approx([-11111 + 0.2 + 0.04] * 3)
    assert list(results.steps.reward[:2]) == approx([1011 - 0.12, 10100 - 0.12])


def test_a_forbidden_node_is_never_entered():
    services = [SHORTEST, SHORTEST | {"weight": "length"}]
    experiment = trip(services=services, reward={"nodes": {"B": -math.inf}})
    results = navsim.run(experiment, graph=diamond())
    assert list(results.summary.cost) == approx([-math.log(0.1)] * 2 + [math.inf, -math.log(0.1)])
    assert "B" not in set(results.steps.query("policy == 'select'")["to"])


def test_perturbations_differ_by_replication_and_not_by_what_else_is_offered():
    study = {"policies": ["only:loose"], "cars": 0, "replications": 3}
    study["perturb"] = {"services": 0.3, "reward": 0.1}
    sweep = {"study.services": [["loose"], ["direct", "loose"]]}
    costs = navsim.run(grid_trip(study=study, sweep=sweep)).summary.cost.to_numpy().reshape(2, 3)
    np.testing.assert_array_equal(costs[0], costs[1])
    assert len(set(costs[0])) == 3


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"target": {"kind": "shortets"}}, "Did you mean 'shortest'"),
        ({"target": SHORTEST | {"nosie": 0.1}}, "Did you mean 'noise'"),
        ({"target": SHORTEST | {"noise": 1.5}}, "noise = 1.5"),
        ({"target": SHORTEST | {"noise": math.nan}}, "noise = nan"),
        ({"target": SHORTEST | {"weight": "tolls"}}, "no link of this map has 'tolls'"),
        ({"target": SHORTEST | {"weight": "highway"}}, "A weight is a number"),
        ({"target": {"kind": "route", "nodes": ["C", "B"]}}, "no legal way leads from 'C' to 'B'"),
        ({"target": SHORTEST}, "step 1 in state 'A'.*add noise to the target"),
        ({"reward": {"nodes": {"Z": 1.0}}}, "no node 'Z'"),
        ({"reward": {"nodes": {"B": math.nan}}}, "the reward is nan"),
        ({"reward": {"links": [{"from": "B", "to": "A", "value": 1.0}]}}, "no road leads from"),
        ({"trip": {"horizon": 10**12}}, "GB of memory"),
    ],
)
def test_faults_are_named(parts, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(trip(**parts), graph=diamond())
