import numpy as np
import pytest
from pytest import approx

import navsim
from tests.builders import SHORTEST, diamond, grid_trip, pmfs, target_pmfs, town, trip
from tests.reference import paper_pmf


@pytest.fixture
def behavior(tmp_path):
    def behavior(kind, text, **settings):
        (tmp_path / "data.csv").write_text(text)
        return {"kind": kind, "file": tmp_path / "data.csv", **settings}

    return behavior


ROWS = "from,to,probability\nA,B,0.25\nA,C,0.75\nB,D,1\nC,D,1\n"
MATRIX = ",A,B,C,D\nA,0,0.25,0.75,0\nB,0,0,0,1\nC,0,0,0,1\nD,0,0,0,1\n"


@pytest.mark.parametrize("text", [ROWS, MATRIX, ROWS.replace(",", ";").replace(".", ",")])
def test_a_table_as_rows_or_as_a_matrix(behavior, text):
    assert target_pmfs(behavior("table", text))["A"] == {"B": 0.25, "C": 0.75}


def test_a_table_by_step_sets_the_horizon(behavior):
    text = "step,from,to,probability\n1,A,B,1\n2,B,C,1\n3,C,D,1\n"
    target = behavior("table", text, fallback=SHORTEST)
    assert [target_pmfs(target, step=step)["B"] for step in (1, 2)] == [{"D": 1}, {"C": 1}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75", "0.7", "line 2: the probabilities from 'A' add up to 0.95"),
        ("0.75", "-0.75", "line 3"),
        ("0.75", "nan", "line 3"),
        ("B,D", "B,A", "line 4: no road leads from 'B' to 'A'"),
        ("B,D", "B,Q", "line 4: the map has no node 'Q'"),
        ("C,D,1\n", "", "no legal move from 'C'"),
        ("C,D,1\n", "C,D,1\nC,D,1\n", "line 6: line 5 has"),
    ],
)
def test_a_tables_faults_are_named(behavior, old, new, message):
    with pytest.raises(navsim.InputError, match=message):
        target_pmfs(behavior("table", ROWS.replace(old, new)))


def test_arrays_with_no_map_give_the_papers_cost(tmp_path):
    np.save(tmp_path / "p.npy", paper_pmf("target"))
    np.save(tmp_path / "q.npy", [paper_pmf(name) for name in "123"])
    experiment = trip(
        0,
        24,
        trip={"horizon": 8},
        target={"kind": "table", "file": tmp_path / "p.npy"},
        services=[{"kind": "table", "file": tmp_path / "q.npy"}],
        reward={"nodes": {11: 5, 18: -5}},
    )
    summary = navsim.run(experiment).summary.set_index("policy")
    assert summary.cost["select"] == approx(2.2325068622, abs=1e-9)
    assert summary.cost["only:3"] == approx(8.863217, abs=1e-6)
    assert summary.arrival["select"] == approx(0.305725, abs=1e-6)


def trips_text(*trips):
    rows = (f"{i},{node}\n" for i, nodes in enumerate(trips) for node in nodes)
    return "trip,node\n" + "".join(rows)


def test_learned_pmfs_are_counts_smoothed_towards_the_fallback(behavior):
    text = trips_text("ACD", "ACD", "ACD")
    found = target_pmfs(behavior("trips", text, smoothing=2.0, fallback=SHORTEST | {"noise": 0.2}))
    assert found["A"] == approx({"B": 2 * 0.9 / 5, "C": (3 + 2 * 0.1) / 5})
    assert found["B"] == approx({"D": 0.9, "C": 0.1})


@pytest.mark.parametrize("order", [("step", "10", "9", "1"), ("time", "10:00", "9:30", "9:05")])
def test_rows_are_put_in_order(behavior, order):
    text = "trip,node,{}\nx,D,{}\nx,C,{}\nx,A,{}\n".format(*order)
    assert target_pmfs(behavior("trips", text, smoothing=0.0))["A"] == {"C": 1}


def test_a_learned_target_converges_to_the_behavior_behind_its_trips(behavior):
    truth = navsim.follow(navsim.load_problem(grid_trip(target={"kind": "logit", "scale": 15.0})))
    visits = truth.marginals().sum(0)[:15]
    errors = []
    for count in (50, 800, 12_800):
        target = behavior("trips", trips_text(*truth.sample(count, seed=count).tolist()))
        learned = navsim.follow(navsim.load_problem(grid_trip(target=target)))
        distances = abs(learned.transition(1) - truth.transition(1)).sum(1)[:15] / 2
        errors.append(np.average(distances, weights=visits))
    # Sixteen times the trips should quarter the error.
    assert errors[2] < errors[1] / 2 < errors[0] / 4
    assert errors[2] < 0.02


def test_all_impossible_trips_are_reported_together(behavior):
    with pytest.raises(navsim.InputError) as caught:
        target_pmfs(behavior("trips", trips_text("AD", "ABD", "AZ")))
    assert "data.csv, line 3: no road leads from 'A' to 'D'" in str(caught.value)
    assert "data.csv, line 8: the map has no node 'Z'" in str(caught.value)


def test_a_past_trip_may_not_take_a_banned_turn(behavior):
    graph = diamond()
    graph.graph["banned_turns"] = [("A", "B", "C")]
    with pytest.raises(navsim.InputError, match="the turn 'A', 'B', 'C' is banned"):
        target_pmfs(behavior("trips", trips_text("ABCD")), graph)


def test_a_table_keeps_to_the_turns_that_are_legal(behavior):
    graph = town(
        ("A", "B", 1), ("B", "C", 1), ("B", "D", 1), ("C", "D", 1), banned_turns=[("A", "B", "D")]
    )
    table = behavior("table", "from,to,probability\nA,B,1\nB,C,0.1\nB,D,0.9\nC,D,1\n")
    policy = navsim.follow(navsim.load_problem(trip(target=table), graph=graph))
    assert pmfs(policy)["B"] == approx({"C": 0.1, "D": 0.9})
    assert {tuple(nodes) for nodes in policy.sample(50, seed=1)} == {tuple("ABCD")}
