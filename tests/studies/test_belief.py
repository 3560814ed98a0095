"""Cars that plan on a belief, and are scored on the truth."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import navsim
from navsim.behaviors.belief import frequencies
from navsim.control.moves import Moves
from tests.builders import (
    SHORTEST,
    assert_same_tables,
    diamond,
    fleet,
    grid_trip,
    random_town,
    town,
    trip,
)
from tests.reference import path_cost, random_pmfs

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")
POLICIES = ["select", "blend", "myopic", "random", "oracle", "only:*", "target"]


@pytest.mark.parametrize("horizon", [9, "arrival"])
def test_a_true_belief_changes_nothing(horizon):
    study = {"cars": 20, "policies": POLICIES, "perturb": {"services": 0.5}}
    experiment = grid_trip(trip={"horizon": horizon}, study=study)
    belief = {key: experiment[key] for key in ("target", "reward")} | {"perturb": study["perturb"]}
    assert_same_tables(navsim.run(experiment), navsim.run(experiment | {"belief": belief}))


@pytest.mark.parametrize("seed", range(6))
def test_a_wrong_belief_matches_enumeration(seed):
    rng, n, steps = np.random.default_rng(seed), 3, 2
    services, (target, supposed) = random_pmfs(rng, (2, n, n)), random_pmfs(rng, (2, n, n))
    reward, hoped = rng.normal(size=(2, n))

    def cost(choices, target, reward):
        arrays = {"target": np.array([target] * steps), "reward": np.array([reward] * steps)}
        arrays |= {"move_reward": np.zeros((steps, n, n)), "horizon": steps, "start": np.eye(n)[0]}
        return path_cost(arrays, services[choices, np.arange(n)])

    tables = [np.reshape(t, (steps, n)) for t in itertools.product(range(2), repeat=steps * n)]
    planned = min(tables, key=lambda choices: cost(choices, supposed, hoped))
    summary = navsim.run(
        {
            "trip": {"origin": 0, "horizon": steps},
            "target": {"kind": "table", "file": target},
            "services": [{"kind": "table", "file": services}],
            "reward": {"file": reward},
            "belief": {"target": {"kind": "table", "file": supposed}, "reward": {"file": hoped}},
            "study": {"cars": 0},
        }
    ).summary
    assert summary.cost[0] == approx(cost(planned, target, reward))
    assert summary.regret[0] == approx(summary.cost[0] - summary.cost[1])


@pytest.mark.parametrize(
    "belief",
    [
        {"samples": 1},
        {"samples": 20},
        {"perturb": {"services": 1.0, "penalty": 1.0}},
        {"reward": {"once": {4: 5.0}, "per_second": -0.1}},
        {"target": SHORTEST | {"weight": "length", "noise": 0.3}},
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_no_belief_beats_the_truth_and_only_choices_feel_it(seed, belief):
    own = {"function": lambda problem: navsim.choose(problem, navsim.select(problem).choices)}
    experiment = trip(
        0,
        6,
        trip={"horizon": 12 if seed == 1 else "arrival"},
        services=[SHORTEST | {"noise": 0.3, "weight": "length"}, {"kind": "logit", "scale": 3.0}],
        reward={"per_second": -0.1, "once": {2: 2.0}},
        policies={"own": own} if "samples" not in belief else {},
        study={"cars": 0, "policies": POLICIES + ["own"] * ("samples" not in belief)},
    )
    true, wrong = (
        navsim.run(experiment | more, graph=random_town(seed)).summary.set_index("policy").cost
        for more in ({}, {"belief": belief})
    )
    for name in ("select", "blend"):
        assert wrong[name] >= true[name] - 1e-9
    unmoved = ["random", "oracle", "only:1", "only:2", "target"]
    assert list(wrong[unmoved]) == approx(list(true[unmoved]))
    assert wrong.get("own", wrong["select"]) == approx(wrong["select"])


def test_frequencies_are_multinomial():
    states, pmf = 4000, np.array([0.2, 0.0, 0.5, 0.3])
    moves = Moves(np.arange(states).repeat(4), np.zeros(4 * states, int), states)
    uniforms = np.random.default_rng(1).random(len(moves))
    counts = (3 * frequencies(moves, 3, uniforms, np.tile(pmf, states))).round().reshape(-1, 4)
    outcomes, seen = np.unique(counts, axis=0, return_counts=True)
    assert len(outcomes) == 10
    assert stats.chisquare(seen, states * stats.multinomial.pmf(outcomes, 3, pmf)).pvalue > 0.001


def test_with_enough_samples_the_car_plans_as_on_the_truth():
    experiment = grid_trip(study={"cars": 0, "policies": ["select"], "perturb": {"services": 0.5}})
    swept = navsim.run(experiment | {"sweep": {"belief.samples": [2, 10**9]}}).summary.cost
    assert swept[0] > swept[1] == approx(navsim.run(experiment).summary.cost[0])


def test_faults_are_named(tmp_path):
    with pytest.raises(navsim.InputError, match=r"belief.* is for a \[trip\]"):
        navsim.run(fleet(tmp_path, ("A", "D", 1, 0, 0), belief={"samples": 3}), graph=diamond())
    for reward, message in [
        ({"5": 9.0}, "belief: .* pays for itself"),
        ({"X": 1.0}, "belief.*'X'"),
    ]:
        with pytest.raises(navsim.InputError, match=message):
            navsim.run(grid_trip(trip={"horizon": "arrival"}, belief={"reward": {"nodes": reward}}))


@pytest.mark.parametrize("kind", [SHORTEST, {"kind": "logit", "scale": 50.0}])
def test_a_believed_target_opens_no_parallel_link_to_the_truth(kind):
    roads = [("A", "B", 10, 200), ("A", "B", 30, 100), ("B", "D", 9, 90), ("A", "D", 25, 400)]
    graph = town(*((a, b, time, {"length": length}) for a, b, time, length in roads))
    services = [SHORTEST | {"noise": noise} for noise in (0.9, 0.1)]
    parts = {"target": SHORTEST | {"noise": 0.2}, "services": services}
    experiment = trip("A", "D", study={"cars": 0, "policies": POLICIES}, **parts)
    belief = {"target": kind | {"weight": "length", "noise": 0.1}}
    truth = navsim.run(experiment, graph=graph).summary
    believed = navsim.run(experiment | {"belief": belief}, graph=graph).summary
    assert list(believed.cost[3:]) == list(truth.cost[3:])
    # By length too, the way is through B, so it chooses as on the truth.
    assert believed.cost[0] == approx(truth.cost[0])
