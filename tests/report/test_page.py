"""What the page says, short of a browser."""

import json
import re
from pathlib import Path

import pytest

import navsim
from navsim.figures.gallery import Picture
from navsim.report import contents
from navsim.report.junctions import trip_cards
from navsim.report.page import page
from navsim.report.question import facts, policy_guide
from tests.builders import diamond, fleet, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning", "error::RuntimeWarning")

BY_B_OR_C = [{"name": f"by {via}", "kind": "route", "nodes": [via]} for via in "BC"]


def reason(policy="select", **parts):
    given = trip(**{"services": BY_B_OR_C, "study": {"cars": 0, "policies": [policy]}} | parts)
    results = navsim.run(given, graph=diamond())
    return trip_cards(results, policy, results.scores, results.advice)["A"][0]["reason"]


# At A the target goes to B with chance 0.9 and to C with 0.1, and at B on to D with 0.9.
# So by B strays 2 · 0.105 in all, and by C 2.303. To C by way of B strays 0.105 more.
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({}, "by B: its score is 2.09 nats below that of by C, mostly as it strays less"),
        ({"reward": {"nodes": {"C": 3.0}}}, "by C: its score is 0.105 .* the better reward"),
        (
            {
                "reward": {
                    "links": [
                        {"from": "B", "to": "C", "value": -9.0},
                        {"from": "B", "to": "D", "value": -9.0},
                    ]
                }
            },
            "by C: its score is 6.91 .* less cost is to come",
        ),
        (
            {"policy": "own", "policies": {"own": {"function": navsim.myopic}}},
            "by B: its cost of the next move is 2.2 nats",
        ),
        ({"policy": "myopic"}, "by B: its cost of the next move is 2.2 nats"),
        (
            {"reward": {"nodes": {"B": -9.0}}, "belief": {"reward": {}}},
            "by B: its believed score is 2.09",
        ),
        ({"safety": {"nodes": ["B"], "epsilon": 0.0}}, "by C: .* safety constraint rules out by B"),
        ({"reward": {"nodes": {"B": "-inf"}}}, r"by C: no other .* finite score\.$"),
        (
            {"services": [BY_B_OR_C[0], {"kind": "shortest"}]},
            "tie for the least score: by B, service 2",
        ),
        (
            {"policy": "only:by B", "reward": {"nodes": {"C": 3.0}}},
            "always follows by B. Following by C .* would save 0.908 nats",
        ),
        ({"policy": "random"}, r"draws by B \(0.5\), by C \(0.5\)"),
    ],
)
def test_the_reason_for_a_choice(parts, words):
    assert re.search(words, reason(**parts))


def atlas(results):
    text = page(results, [], Path("nowhere"))
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


def test_every_table_that_navsim_makes_is_described():
    source = "".join(
        p.read_text("utf-8") for p in Path(navsim.__file__).parent.glob("studies/**/*.py")
    )
    made = set(re.findall(r'rows\.add\(\s*"(\w+)"|tables\["(\w+)"\] =', source))
    assert len(made) > 25
    assert {a or b for a, b in made} <= set(contents._TABLES)


def test_what_was_asked_leaves_out_nothing_that_bears_on_the_numbers(tmp_path):
    def told(given):
        return str(facts(navsim.run(given, graph=diamond())))

    own = {
        "policies": {
            "own": {"function": lambda problem, margin: navsim.select(problem), "margin": 0}
        }
    }
    study = {"services": ["by C"], "cars": 0}
    given = trip(
        services=BY_B_OR_C,
        study=study,
        map={"u_turns": False},
        trip={"absorb": False, "horizon": 3},
    )
    assert all(w in told(given) for w in ("Offered: only by C", "u turns false", "absorb false"))
    assert "margin 0" in str(policy_guide(navsim.run(trip(**own), graph=diamond())))
    sweep = {"fleet.shares": [{"only:static": 1.0}]}
    given = fleet(
        tmp_path, ("A", "D", 2, 0, 9), fleet={"connected": 0.5, "horizon": 2}, sweep=sweep
    )
    assert all(words in told(given) for words in ("their groups' policies", "horizon 2"))


def test_a_policy_made_in_python_is_explained_as_it_is():
    sweep = {"target.noise": [n / 20 for n in range(1, 15)]}
    given = trip(services=BY_B_OR_C, belief={"reward": {"nodes": {"B": -9.0}}}, sweep=sweep)
    results = navsim.select(navsim.load_problem(given, graph=diamond(), point=13)).results()
    assert "made in Python" in page(results, [], Path("nowhere"))
    assert "its score is" in atlas(results)["views"][0]["cards"]["0"][0]["reason"]


def test_a_table_of_the_users_own_does_not_stop_the_page():
    results = navsim.run(trip(study={"cars": 0}), graph=diamond())
    results.tables["mine"] = results.summary
    assert "mine.csv" in page(results, [], Path("nowhere"))


def test_many_large_figures_leave_the_page_small_enough_to_mail():
    results = navsim.run(trip(study={"cars": 0}), graph=diamond())
    pictures = [Picture(n, "name", f"Caption {n}.", bytes(1_000_000)) for n in range(12)]
    text = page(results, pictures, Path("nowhere"))
    assert len(text.encode()) < 10_000_000
    assert "Caption 11." in text
    assert text.count("<img") + text.count("only in the result folder") == 12


def test_failures_are_told_with_their_errors():
    given = trip(study={"cars": 0}, sweep={"trip.origin": ["A", "D"]})
    results = navsim.run(given, graph=diamond())
    text = page(results, [], Path("nowhere"))
    assert "1 of 2 points failed" in text
    assert "Every policy failed at point 1" in text
    assert {view["order"] for view in atlas(results)["views"]} == {0}


def test_a_point_on_another_map_is_never_shown_on_this_one():
    given = trip(
        0, 3, map={"grid": [2, 2]}, study={"cars": 0}, sweep={"map.grid": [[2, 2], [3, 3]]}
    )
    found = atlas(navsim.run(given))
    assert {view["order"] for view in found["views"]} == {0}
    assert found["remarks"] == ["The map has 1 of the study's 2 points."]


def test_infinite_amounts_and_drivers_with_memory():
    class First:
        def __init__(self, problem, rng):
            pass

        def choose(self, step, state):
            return 0

    parts = {"target": BY_B_OR_C[0], "services": BY_B_OR_C, "policies": {"own": {"driver": First}}}
    given = trip(study={"cars": 2, "policies": ["only:by C", "own"]}, **parts)
    astray, driver = atlas(navsim.run(given, graph=diamond()))["views"]
    assert astray["layers"][1]["values"][0] == "Infinity"
    assert "driver with memory" in driver["remarks"][0]


def test_the_page_holds_no_absolute_path(tmp_path):
    given = fleet(tmp_path, ("A", "D", 2, 0, 9), study={"details": False, "log": False})
    navsim.run(given | {"output": {"formats": ["svg"]}}, graph=diamond(), out=tmp_path / "out")
    text = (tmp_path / "out/report.html").read_text("utf-8")
    assert "demand.csv" in text
    assert str(tmp_path) not in text
