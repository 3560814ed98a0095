"""The examples run, keep to public names, and find what they should."""

import itertools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import navsim
from tests.reference import random_arrays

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.filterwarnings("error::navsim.NavsimWarning")


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_uses_public_names_alone(path):
    text = path.read_text("utf-8")
    assert "from navsim" not in text
    assert set(re.findall(r"navsim\.(\w+)", text)) <= set(navsim.__all__)


@pytest.mark.parametrize("seed", range(3))
def test_switching_is_the_best_of_all_rules_with_memory(example, seed):
    given, penalty = random_arrays(seed, n=2, horizon=3) | {"start": np.array([1.0, 0.0])}, 0.3
    q = given["services"]
    costs = np.log(q / given["target"]) - given["reward"][:, None] - given["move_reward"]

    def cost(rule, k, state, last):
        if k == 3:
            return 0.0
        i = rule[k, state, last]
        ahead = [costs[i, k, state, y] + cost(rule, k + 1, y, i) for y in range(2)]
        return penalty * (k > 0 and i != last) + q[i, k, state] @ ahead

    places = [(0, 0, None), *itertools.product((1, 2), range(2), range(2))]
    rules = (
        dict(zip(places, picks, strict=True)) for picks in itertools.product(range(2), repeat=9)
    )
    best = min(cost(rule, 0, 0, None) for rule in rules)
    assert example("switching")["plan"](navsim.Problem.from_arrays(**given), penalty)[1] == approx(
        best
    )


def test_a_dearer_switch_is_made_less_often(example):
    summary = example("switching")["main"]().summary
    free, loyal = (summary[summary.policy == name] for name in ("select", "loyal"))
    assert loyal.cost.iloc[0] == approx(free.mc_cost.iloc[0])
    assert loyal.switches.is_monotonic_decreasing and Path("switching.png").exists()


def test_the_bandit_nears_the_best_single_service(example):
    results = example("bandit")["main"]()
    singles = results.summary.query("policy.str.startswith('only:')").regret
    curve = results.learning.set_index("episode").mc_regret
    # It tries each service once. Later it does better than that, but no better than the best.
    assert curve.loc[:3].mean() == approx(singles.mean(), abs=0.4)
    assert singles.min() - 0.2 < curve.loc[21:].mean() < singles.mean() - 0.2


def test_every_car_parks_and_no_car_park_overflows(example):
    results = example("parking")["main"]()
    assert set(results.summary.arrival) == {1}
    parked = results.link_intervals.query("to == 'parked'").groupby(["from", "point"]).entered.sum()
    assert parked["56438018"].max() == 20
    assert parked["1371624247"].max() <= 20
    assert parked["1369465861"].max() <= 60
