"""The tables `scores`, `advice` and `likely_ties`, against dense sums over the problem's inputs."""

import numpy as np
import pytest
from pytest import approx

import navsim
from tests.builders import SHORTEST, assert_same_tables, diamond, grid_trip, random_town, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning", "error::RuntimeWarning")

SERVICES = [
    SHORTEST | {"name": "fast", "noise": 0.1},
    SHORTEST | {"name": "short", "weight": "length", "noise": 0.2},
    {"name": "loose", "kind": "logit", "scale": 3.0, "noise": 0.05},
]
POLICIES = {
    "select": navsim.select,
    "blend": navsim.blend,
    "myopic": navsim.myopic,
    "oracle": navsim.oracle,
    "only:short": lambda problem: navsim.only(problem, "short"),
}


def experiment(seed, horizon, **parts):
    reward = {"nodes": {"3": -1.5}, "per_second": -0.3} | ({"once": {"6": 0.5}} if seed % 2 else {})
    if horizon != "arrival":
        reward["during"] = [{"steps": [2, 3], "nodes": {"2": -2.0}}]
    study = {"cars": 0, "policies": list(POLICIES)}
    own = {"services": SERVICES, "reward": reward, "study": study, "map": {"u_turns": seed % 3 > 0}}
    return trip(0, 5, trip={"horizon": horizon}, **own | parts)


def parts(inputs, pmf, ahead):
    """(3, states): KL, reward and cost ahead."""
    used = pmf > 0
    terms = np.log(pmf[used] / inputs.target[used]), inputs.reward[used], ahead[inputs.heads[used]]
    return np.array([np.bincount(inputs.tails[used], pmf[used] * t, len(ahead)) for t in terms])


def values(policy):
    """The cost to come after each step, by plain recursion or one dense solve."""
    problem = policy.problem
    after = [np.zeros(len(problem.start))]
    for step in range(problem.steps, 0, -1):
        kl, reward, ahead = parts(problem.inputs(step), policy.pmf(step - 1), after[0])
        after.insert(0, kl - reward + ahead)
    if problem.horizon != "arrival":
        return after
    inputs, matrix = problem.inputs(), np.eye(len(problem.start))
    np.subtract.at(
        matrix, (inputs.tails, inputs.heads), policy.pmf(0) * (inputs.tails != inputs.heads)
    )
    loops = (inputs.tails == inputs.heads) & (inputs.reward != 0)
    np.subtract.at(matrix, (inputs.tails[loops],) * 2, policy.pmf(0)[loops])
    return [None, np.linalg.solve(matrix, after[0])]


@pytest.mark.parametrize("horizon", [6, "arrival"])
@pytest.mark.parametrize("seed", range(4))
def test_scores_and_advice_with_bans_parallel_links_zones_and_memory(seed, horizon):
    graph, given = random_town(seed), experiment(seed, horizon)
    graph.remove_edges_from([(node, node, key) for node in graph for key in range(9)])
    graph.graph["banned_turns"] = [t for t in graph.graph["banned_turns"] if t[0] != t[1] != t[2]]
    results, problem = navsim.run(given, graph=graph), navsim.load_problem(given, graph=graph)
    oracle = navsim.oracle(problem)
    for name, solve in POLICIES.items():
        policy = solve(problem)
        own, best = values(policy), values(oracle)
        advice = results.advice.query("policy == @name")
        scores = results.scores.query("policy == @name and visits > 0")
        for state, rows in scores.groupby("state"):
            step = int(rows["step"].iloc[0]) if "step" in rows else 1
            inputs = problem.inputs(step)
            pmfs = [*inputs.services.T, inputs.target, oracle.pmf(step - 1), policy.pmf(step - 1)]
            assert rows["node"].iloc[0] == inputs.nodes[state]
            for row, pmf in zip(rows.itertuples(), pmfs, strict=True):
                ahead = (best if row.adviser == "oracle" else own)[step]
                kl, reward, future = parts(inputs, pmf, ahead)[:, state]
                expected = [kl, reward, future, kl - reward + future]
                assert [row.kl, row.reward, row.ahead, row.score] == approx(expected, abs=1e-8)
                told = advice[row.adviser][advice["state"] == state]
                assert told.to_numpy() == approx(pmf[inputs.tails == state], abs=1e-12)
            if name in ("select", "myopic"):
                services = rows.iloc[:3]
                ranked = services["score"] - services["ahead"] * (name == "myopic")
                assert services["criterion"].tolist() == approx(ranked.tolist(), abs=1e-8)
                assert ranked[services["share"] == 1].item() == approx(ranked.min(), abs=1e-8)
        route = results.likely_route.query("policy == @name")
        chances = [
            policy.pmf(k % problem.steps)[m] for k, m in enumerate(policy.most_likely_path()[1])
        ]
        assert route["probability"].iloc[-1] == approx(np.prod(chances))


def test_a_belief_is_what_the_car_ranks_by_and_the_truth_what_it_pays():
    services = [{"name": via, "kind": "route", "nodes": [via]} for via in "BC"]
    given = trip(services=services, reward={"nodes": {"B": -9.0}}, study={"cars": 0})
    truth = navsim.run(given | {"reward": {}}, graph=diamond()).scores
    scores = navsim.run(given | {"belief": {"reward": {}}}, graph=diamond()).scores
    here = "policy == 'select' and node == 'A' and adviser.str.startswith('service')"
    rows = scores.query(here)
    assert rows["share"].tolist() == [1, 0]
    assert rows["criterion"].tolist() == approx(truth.query(here)["score"].tolist())
    assert (rows["score"] - rows["criterion"]).tolist() == approx([9, 0])


def test_an_unsafe_service_has_its_score_and_is_ranked_last():
    services = [{"name": via, "kind": "route", "nodes": [via]} for via in "BC"]
    given = trip(services=services, safety={"nodes": ["B"], "epsilon": 0.0}, study={"cars": 0})
    unsafe, safe = navsim.run(given, graph=diamond()).scores.iloc[:2].itertuples()
    assert (unsafe.criterion, unsafe.share, safe.share) == (np.inf, 0, 1)
    assert unsafe.score < safe.score == approx(safe.criterion)


def test_approaches_are_named_where_they_differ():
    graph = diamond()
    graph.add_edge("C", "E", time=1)
    graph.add_edge("E", "D", time=30)
    graph.graph["banned_turns"] = [("B", "C", "E")]
    scores = navsim.run(trip(trip={"horizon": "arrival"}), graph=graph).scores
    rows = scores.query("policy == 'select' and adviser == 'target'")
    assert sorted(zip(rows["node"], rows["came_from"], strict=True)) == [
        *[("A", ""), ("B", ""), ("C", "A"), ("C", "B"), ("E", "")]
    ]


def test_a_large_study_explains_a_spread_of_its_points_and_those_that_it_logs():
    study = {"cars": 0, "policies": ["select"], "replications": 3, "log": [4]}
    given = grid_trip(study=study, sweep={"target.noise": [n / 20 for n in range(1, 14)]})
    results = navsim.run(given)
    assert sorted(set(results.scores["point"])) == sorted([4, *range(0, 33, 3)])
    assert_same_tables(results, navsim.run(given, workers=2))
