"""The ways of adding to navsim that the manual of release 0.1.0 showed."""

import numpy as np
import pytest

import navsim
from navsim.behaviors.base import Advice, Behavior
from navsim.behaviors.kinds import KINDS
from navsim.control.registry import POLICIES
from navsim.control.selection import Choosing, empty_choices
from tests.builders import diamond, trip


class Wander(Behavior):
    def pmfs(self, situation, allowed):
        return Advice([situation.course.spread(allowed)])


def take_turns(problem):
    choices = empty_choices(problem)
    choices[:] = np.arange(problem.horizon)[:, None] % len(problem.services)
    return Choosing(problem, choices)


def test_a_kind_and_a_policy_in_the_registries(monkeypatch):
    monkeypatch.setitem(KINDS, "wander", Wander)
    monkeypatch.setitem(POLICIES, "turns", take_turns)
    experiment = trip(services=[{"kind": "wander"}], study={"policies": ["turns"], "cars": 0})
    # Half go by C. The others go by B, and half of those by C as well.
    assert navsim.run(experiment, graph=diamond()).summary.time[0] == 30 / 2 + 20 / 4 + 33 / 4


@pytest.mark.parametrize("name", ["paper_case_1", "helsinki", "helsinki_random_trips"])
def test_bundled_problems_have_a_number_of_steps(name):
    assert take_turns(navsim.load_problem(name)).regret > 0
