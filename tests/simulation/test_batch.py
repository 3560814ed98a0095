"""The compiled engine gives the tables of the SimPy one."""

import math

import pytest

import navsim
from navsim.simulation import planning
from tests.builders import SHORTEST, assert_same_tables, diamond, fleet
from tests.simulation.test_invariants import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


def mixed_scenario(folder, seed):
    scenario = Scenario(folder, seed, noise=0.3)
    rng, experiment = scenario.rng, scenario.experiment()
    if rng.random() < 0.5:  # so that many events fall on one instant
        for *_, link in scenario.graph.edges(data=True):
            link["time"] = round(link["time"])
    if rng.random() < 0.4:
        del scenario.incidents[0]["end"]
    scenario.incidents.append({"node": 4, "reward": rng.normal(), "start": 10, "end": 60})
    options = {
        "scale": 3.0,
        "until": 70.0,
        "most_moves": 5,
        "horizon": 8,
        "departures": "poisson",
        "connected": 0.5,
        "capacity_scale": 0.5,
    }
    experiment["fleet"] |= {key: value for key, value in options.items() if rng.random() < 0.35}
    if "connected" in experiment["fleet"]:
        experiment["fleet"]["shares"] = {"only:live": 0.4, "target": 0.3, "myopic": 0.3}
    if rng.random() < 0.3:
        experiment["safety"] = {"nodes": [1], "epsilon": 0.9}
    if rng.random() < 0.3:
        experiment["reward"] |= {"once": {6: 1.0}}
    if rng.random() < 0.3:
        experiment["reward"] |= {"nodes": {4: -math.inf}}
    experiment["map"] = {"u_turns": bool(rng.random() < 0.7)}
    # Two points, so that a policy with no finite cost leaves the others their rows.
    policies = ["target", *rng.choice(scenario.policies[:-1], 2, replace=False).tolist()]
    experiment["study"] |= {"details": True, "policies": policies, "replications": 2, "log": [0]}
    return experiment, scenario.graph


def both(experiment, graph):
    results = [
        navsim.run(experiment | {"study": experiment["study"] | {"sampler": sampler}}, graph=graph)
        for sampler in ("simpy", "batch")
    ]
    assert_same_tables(*results)
    assert results[0].warnings == results[1].warnings
    return results[0]


def test_both_engines_give_the_same_tables(tmp_path):
    met = set()
    for seed in range(16):
        results = both(*mixed_scenario(tmp_path, seed))
        counts = results.summary[["stranded", "unfinished", "out_of_steps", "gridlocks", "looped"]]
        met |= set(counts.columns[counts.any()])
    assert len(met) == 5


@pytest.mark.parametrize("seed", range(3))
def test_solving_on_threads_changes_nothing(tmp_path, monkeypatch, seed):
    experiment, graph = mixed_scenario(tmp_path, seed)
    experiment["study"] |= {"sampler": "batch", "policies": ["target", "select"]}
    monkeypatch.setenv("NAVSIM_THREADS", "2")
    alone, solved = navsim.run(experiment, graph=graph), []

    def counting(*arguments, **options):
        solved.extend(answers := together(*arguments, **options))
        return answers

    together = planning.Planner.solve_together
    monkeypatch.setattr(planning, "_STEPS_A_LINK", 10**6)
    monkeypatch.setattr(planning.Planner, "solve_together", counting)
    threaded = navsim.run(experiment, graph=graph)
    assert solved
    assert_same_tables(alone, threaded)
    assert (alone.notes, alone.warnings) == (threaded.notes, threaded.warnings)


def test_a_late_start_and_trips_that_need_no_move(tmp_path):
    rows = [("A", "D", 5, 1e9, 1e9 + 10), ("D", "A", 2, 0, 0), ("A", "A", 1, 7, 7)]
    services = [SHORTEST | {"live": {"interval": 1}}]
    results = both(fleet(tmp_path, *rows, services=services, study={}), diamond())
    assert results.summary.loc[0, ["arrived", "no_route"]].tolist() == [6, 2]


@pytest.mark.parametrize("sampler", ["simpy", "batch"])
def test_a_tenth_of_the_cars_meet_a_tenth_of_the_roads(tmp_path, sampler):
    def delay(share):
        scaled = {"scale": share, "capacity_scale": share, "storage": True}
        parts = {"fleet": scaled, "study": {"sampler": sampler, "log": False}}
        rows = ("A", "D", 2700, 0, 3600)
        return navsim.run(fleet(tmp_path, rows, **parts), graph=diamond()).summary.delay[0]

    # Half as many again as the road takes: the last waits half an hour, and the first not at all.
    assert (delay(1.0), delay(0.1)) == pytest.approx((900, 900), rel=0.005)
