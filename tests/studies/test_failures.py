"""A policy that fails at a point costs only its own rows, and every summary says so."""

import json
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import navsim
from navsim import api, cli
from navsim.plans.opening import open_experiment
from navsim.results.latex_table import latex
from navsim.results.printing import markdown, printed_summary
from navsim.studies import executors
from tests.builders import assert_same_tables, diamond, grid_trip, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

POLICIES = ["select", "only:direct", "random"]
STUDY = {"cars": 0, "replications": 6, "perturb": {"services": 0.5}, "policies": POLICIES}
EXPERIMENT = grid_trip(study=STUDY | {"details": False}, output={"formats": []})


@pytest.fixture
def fail(monkeypatch):
    """Makes each policy fail at the listed points. Gives the list of points that are run."""
    run_point, ran = executors.run_trip_point, []

    def fail(failing):
        def run(study, point):
            result = run_point(study, point)
            ran.append(point.number)
            for policy in (p for p, points in failing.items() if point.number in points):
                result.failed_policies[policy] = "No way."
                for name, table in result.tables.items():
                    kept = table["policy"] != policy
                    result.tables[name] = {key: values[kept] for key, values in table.items()}
            return result

        monkeypatch.setattr(executors, "run_trip_point", run)
        return ran

    return fail


def costs(results):
    return results.overview.query("measure == 'cost'").set_index("policy")


def test_differences_are_over_the_points_that_both_have(fail):
    whole = navsim.run(EXPERIMENT)
    by_point = whole.summary.pivot(index="point", columns="policy", values="cost")
    fail({"select": [0, 5], "random": [2, 5]})
    results = navsim.run(EXPERIMENT)
    rows = costs(results)
    assert (list(rows.index), set(rows.versus)) == (POLICIES, {"select"})
    assert (list(rows.n), list(rows.difference_n)) == ([4, 6, 4], [4, 4, 3])
    assert rows["mean"]["only:direct"] == costs(whole)["mean"]["only:direct"]
    for policy, points in (("only:direct", [1, 2, 3, 4]), ("random", [1, 3, 4])):
        paired = stats.ttest_rel(by_point[policy][points], by_point["select"][points])
        found = rows.loc[policy, ["difference_lo", "difference_hi"]].tolist()
        assert found == pytest.approx(paired.confidence_interval())
    assert results.failures[["point", "policy"]].to_numpy().tolist() == [
        [0, "select"],
        [2, "random"],
        [5, "select"],
        [5, "random"],
    ]
    assert results.run["failed"] == [0, 2, 5]
    assert results.run["failed_policies"] == {"select": [0, 5], "random": [2, 5]}


def test_no_other_policy_stands_in_for_a_first_that_always_fails(fail):
    fail({"select": range(6)})
    results = navsim.run(EXPERIMENT | {"sweep": {"target.noise": [0.1, 0.2]}})
    rows = costs(results)
    assert set(rows.versus) == {"select"}
    assert list(np.isnan(rows.difference)) == [True, True, False, False, False]
    printed = printed_summary(results).rows
    assert ["0.1", "select", "6/6", "", "", "", ""] in printed
    assert [row[2] for row in printed].count("0/6") == 5


def test_one_random_trip_that_is_left_gives_no_interval_over_trips(fail):
    fail(dict.fromkeys(POLICIES, range(2, 6)))
    study = EXPERIMENT["study"] | {"replications": 2}
    results = navsim.run(EXPERIMENT | {"trip": {"random": 3, "horizon": 9}, "study": study})
    assert list(costs(results).n) == [1, 1, 1]


def test_every_summary_says_which_policy_failed(fail, tmp_path, monkeypatch, capsys):
    fail({"select": [1, 4]})
    with pytest.warns(navsim.NavsimWarning, match="select failed at point 1, 4: No way"):
        results = navsim.run(EXPERIMENT, out=tmp_path / "first")
    assert_same_tables(results, navsim.load(tmp_path / "first"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["navsim", "run", "first", "--out", "second"])
    with pytest.raises(SystemExit, match="1"):
        cli.main()
    typeset = (tmp_path / "first/summary.tex").read_text().split("\n", 1)[1]
    texts = (capsys.readouterr().out, (tmp_path / "first/summary.md").read_text(), typeset)
    for text, name in zip(texts, ["select", "select", "best service per step"], strict=True):
        assert f"{name} failed at 2 of 6 points" in text
        assert "2/6" in text
    ax = navsim.figures.comparison(results, ax=Figure().add_subplot())
    assert "Failed points of best service per step, left out: 2" in " ".join(ax.get_title().split())


def test_a_stopped_run_remembers_failed_policies_and_a_finished_one_tries_again(fail, tmp_path):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    whole, ran = navsim.run(EXPERIMENT), fail({"select": [1, 4]})
    with pytest.raises(KeyboardInterrupt):
        api.execute(open_experiment(EXPERIMENT), tmp_path, None, 1, None, stop)
    resumed = navsim.run(EXPERIMENT, out=tmp_path)
    assert ran == list(range(6))
    assert_same_tables(resumed, navsim.run(EXPERIMENT))
    fail({}).clear()
    assert_same_tables(navsim.run(EXPERIMENT, out=tmp_path), whole)
    assert ran == [1, 4]
    assert json.loads((tmp_path / "run.json").read_text())["failed"] == []


@pytest.mark.parametrize("saved_by_first_release", [False, True])
def test_summaries_say_that_a_whole_point_failed(saved_by_first_release):
    experiment = trip(sweep={"target.noise": [0.0, 0.1]}, study={"policies": ["select"]})
    results = navsim.run(experiment, graph=diamond())
    assert list(results.failures.policy) == [""]
    if saved_by_first_release:
        del results.failures["policy"]
    assert printed_summary(results).rows[0][:3] == ["0.0", "(all)", "1/1"]
    for text in (form(printed_summary(results)) for form in (markdown, latex)):
        assert "1 of 2 points failed, and the means leave it out." in text.split("\n", 1)[1]
