import pytest

import navsim
from tests.builders import SHORTEST, diamond, grid_trip, trip

EXACT = {"cars": 0, "policies": ["select"]}


def test_each_point_is_the_experiment_with_those_values():
    sweep = {
        "target.noise": [0.1, 0.3],
        "reward.nodes.5": [0.0, -4.0],
        "services.edge.noise": [0.3],
    }
    summary = navsim.run(grid_trip(sweep=sweep, study={"cars": 50, "policies": ["select"]})).summary
    assert summary[list(sweep)].to_numpy().tolist() == [
        [noise, reward, 0.3] for noise in (0.1, 0.3) for reward in (0, -4)
    ]
    last = grid_trip(target=SHORTEST | {"noise": 0.3}, study={"cars": 50, "policies": ["select"]})
    last["reward"]["nodes"]["5"], last["services"][1]["noise"] = -4.0, 0.3
    alone = navsim.run(last).summary
    assert (summary.cost[3], summary.mc_cost[3]) == (alone.cost[0], alone.mc_cost[0])


def test_more_services_never_cost_more():
    summary = navsim.run(grid_trip(sweep={"study.services": [1, 2, 3]}, study={"cars": 0})).summary
    costs = summary.query("policy == 'select'").cost
    assert costs.is_monotonic_decreasing
    assert costs.iloc[0] == pytest.approx(summary.query("policy == 'only:direct'").cost.iloc[0])
    assert list(summary.groupby("study.services").size()) == [3, 4, 5]


def test_listed_trips_and_swept_maps():
    experiment = trip(map={"grid": [2, 2]}, services=[SHORTEST], study=EXACT)
    experiment |= {"trip": {"pairs": [[0, 3], [1, 0]]}, "sweep": {"map.grid": [[2, 2], [1, 4]]}}
    assert list(navsim.run(experiment).summary.time) == [20, 10, 30, 10]


def test_one_failing_point_does_not_cost_the_rest():
    with pytest.warns(navsim.NavsimWarning) as caught:
        results = navsim.run(trip(sweep={"target.noise": [0.1, 0.0, 0.2]}), graph=diamond())
    assert "select failed at point 1: No service can be used" in str(caught[0].message)
    assert set(results.summary.query("policy == 'select'")["target.noise"]) == {0.1, 0.2}
    assert list(results.failures["target.noise"]) == [0.0]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"sweep": {"target.nose": [0.1]}}, "Did you mean 'noise'"),
        ({"sweep": {"services.fats.noise": [0.1]}}, "Did you mean 'fast'"),
        ({"sweep": {"target.noise": [0.1, 2]}}, "target.noise = 2"),
        ({"sweep": {"target.noise": [0.1, 0.1]}}, "lists a value twice"),
        ({"sweep": {"reward.nodes.Q": [1.0]}}, "no node 'Q'"),
        ({"sweep": {f"reward.nodes.{n}": list(range(100)) for n in "ABCD"}}, "100,000,000 points"),
        ({"study": {"cars": 10**11}}, 'sampler = "batch"'),
        ({"study": {"policies": ["selcet"]}}, "Did you mean 'select'"),
        ({"study": {"policies": ["only:slow"]}}, "no service is named 'slow'"),
        ({"services": [SHORTEST | {"name": "a"}] * 2}, "two services are named 'a'"),
        ({"rewards": {}}, "Did you mean 'reward'"),
        ({"map": {"grid": [2, 2]}}, "a graph is given too"),
    ],
)
def test_faults_are_named_before_any_point_runs(parts, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(trip(**parts), graph=diamond())


def test_whole_trips_can_be_swept(tmp_path):
    trips = [{"origin": origin, "destination": "D", "horizon": "arrival"} for origin in "AC"]
    given = trip(study={"cars": 0, "policies": ["select"]}, output={"formats": []})
    results = navsim.run(given | {"sweep": {"trip": trips}}, graph=diamond(), out=tmp_path)
    alone = [navsim.run(given | {"trip": each}, graph=diamond()).summary.cost[0] for each in trips]
    assert results.overview.query("measure == 'cost'")["mean"].tolist() == alone
    assert navsim.run(tmp_path / "run.json", graph=diamond()).summary.equals(results.summary)
