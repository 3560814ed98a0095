import pytest

import navsim
from tests.reference import dense, paper_pmf, paper_problem

RIGHT = {
    1: (1.0259271039, 0, 1.0259271039, 31.4546050618, 1.0259271039),
    2: (2.2325068622, -14.9962183794, 17.2287252416, 139.1417959056, 2.2342809076),
}


@pytest.mark.parametrize("case", [1, 2])
def test_costs_regret_and_bound(case):
    problem = paper_problem(case)
    policy = navsim.select(problem)
    found = (
        policy.cost,
        navsim.oracle(problem).cost,
        policy.regret,
        navsim.regret_bound(problem),
        navsim.myopic(problem).cost,
    )
    assert found == pytest.approx(RIGHT[case], abs=1e-10)


@pytest.mark.parametrize(
    ("case", "blend", "singles", "arrival"),
    [
        (1, 1.015504, [7.756045, 13.109199, 8.037002], 0.308494),
        (2, 1.941270, [7.105647, 10.658815, 8.863217], 0.305725),
    ],
)
def test_blend_single_services_and_arrival(case, blend, singles, arrival):
    problem = paper_problem(case)
    assert navsim.blend(problem).cost == pytest.approx(blend, abs=5e-7)
    assert [navsim.only(problem, name).cost for name in "123"] == pytest.approx(singles, abs=5e-7)
    assert navsim.select(problem).marginals()[8, 24] == pytest.approx(arrival, abs=5e-7)


@pytest.mark.parametrize(
    ("case", "route", "first_of_ties", "printed"),
    [
        (1, [0, 1, 6, 7, 12, 13, 18, 19, 24], "11212111", "31212113"),
        (2, [0, 1, 6, 11, 12, 13, 14, 19, 24], "11122211", "31122233"),
    ],
)
def test_route_and_services(case, route, first_of_ties, printed):
    policy = navsim.select(paper_problem(case))
    assert policy.most_likely_route() == route
    for step, node in enumerate(route[:-1], start=1):
        assert policy.choice(step, node) == first_of_ties[step - 1]
        scores = policy.scores(step)[node]
        assert scores[int(printed[step - 1]) - 1] == pytest.approx(scores.min(), abs=1e-12)


def test_routes_of_the_target_and_services():
    problem = paper_problem(1)
    assert navsim.follow(problem).most_likely_route() == [0, 1, 6, 7, 12, 13, 18, 19, 24]
    assert [navsim.only(problem, name).most_likely_route() for name in "123"] == [
        [0, 1, 6, 11, 16, 17, 18, 19, 24],
        [0, 5, 10, 11, 12, 13, 14, 19, 24],
        [0, 1, 2, 3, 4, 9, 14, 19, 24],
    ]
    assert dense(navsim.only(problem, "2"))[3] == pytest.approx(paper_pmf("2"))


def test_a_target_shaped_like_the_services():
    costs = [navsim.select(paper_problem(case, like_a_service=True)).cost for case in (1, 2)]
    assert costs == pytest.approx([0, 0.388], abs=5e-4)


def test_the_myopic_cost_turns_on_one_exact_tie():
    """At node 17 services 2 and 3 have the same score, term for term, but go different ways."""
    target, reward = paper_pmf("target")[17], paper_problem(2).reward.states[0]
    terms = [sorted(zip(paper_pmf(name)[17], target, strict=True)) for name in "23"]
    assert terms[0] == terms[1]
    assert paper_pmf("2")[17] @ reward == paper_pmf("3")[17] @ reward
    assert navsim.myopic(paper_problem(2)).choice(1, 17) == "2"
    third_first = navsim.myopic(paper_problem(2, order="132"))
    assert third_first.cost == pytest.approx(2.4037167897, abs=1e-10)
