"""Users' own services, policies, drivers and tables."""

import textwrap

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import sparse

import navsim
from navsim.plans.opening import open_experiment
from navsim.plans.study import Study
from tests.builders import (
    SHORTEST,
    assert_same_tables,
    diamond,
    fleet,
    grid_trip,
    pmfs,
    random_town,
    target_pmfs,
    town,
    trip,
)

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


def scenic(graph, destination, *, bias):
    return {node: {ahead: bias if ahead == "C" else 1.0 for ahead in graph[node]} for node in graph}


def fastest(graph, destination):
    ways = nx.shortest_path(graph, target=destination, weight="time")
    return {node: {way[1]: 1} for node, way in ways.items() if len(way) > 1}


def careful(problem, *, margin):
    """Keeps to the first service, unless another is better by the margin."""
    best, steps = navsim.select(problem), range(1, problem.steps + 1)
    scores = np.array([problem.scores(best.values(step), step) for step in steps])
    first_will_do = scores[..., 0] <= scores.min(-1) + margin
    return navsim.choose(problem, np.where(first_will_do, 0, best.choices))


class Mimic:
    def __init__(self, problem, rng):
        self.choices, self.moves = navsim.select(problem).choices, 0

    def choose(self, step, state):
        return self.choices[(step - 1) % len(self.choices), state]


def in_town(seed, **parts):
    services = [SHORTEST | {"noise": 0.3, "weight": "length"}, {"kind": "logit", "scale": 3.0}]
    horizon = {"horizon": 15 if seed % 2 else "arrival"}
    reward = {"per_second": -0.1, "once": {2: 1.0}}
    return trip(0, 6, trip=horizon, services=services, reward=reward, **parts), random_town(seed)


def test_weights_on_moves_that_are_not_open_are_dropped():
    found = target_pmfs({"kind": "function", "function": scenic, "bias": 3.0})
    assert (found["A"], found["B"]) == ({"B": 0.25, "C": 0.75}, {"D": 0.25, "C": 0.75})


def test_a_junction_with_no_open_weight_takes_the_fastest_way_with_a_note():
    target = {"kind": "function", "function": lambda graph, end: {"A": {"C": 1}, "B": {"B": 1}}}
    results = navsim.run(trip(target=target, study={"policies": ["target"]}), graph=diamond())
    assert results.summary.time[0] == 30
    assert "no open move a weight at 'B', 'C'" in " ".join(results.notes)


def test_a_live_function_steers_as_the_live_shortest_way_does(tmp_path):
    live, graph = {"live": {"interval": 10}}, diamond()
    experiment = fleet(
        tmp_path,
        ("A", "D", 200, 0, 200),
        services=[SHORTEST | live, {"kind": "function", "function": fastest} | live],
        incidents=[{"from": "C", "to": "D", "closed": True, "start": 95, "end": 131}],
        study={"policies": ["only:*"]},
    )
    for number, (*_, link) in enumerate(graph.edges(data=True)):
        link["time"] += 0.1 * number
    cars = navsim.run(experiment, graph=graph).cars
    built_in, own = (list(rows.arrive) for _, rows in cars.groupby("policy"))
    assert built_in == own and cars.moves.sum() and cars.distance.nunique() > 1


@pytest.mark.parametrize("seed", range(6))
def test_tables_of_choices_and_mixtures_go_back_in_on_any_map(seed):
    experiment, graph = in_town(seed)
    problem = navsim.load_problem(experiment, graph=graph)
    best, blend = navsim.select(problem), navsim.blend(problem)
    assert len(problem.start) > len(problem.states)
    assert navsim.choose(problem, best.choices).cost == approx(best.cost)
    assert navsim.mix(problem, blend.mixtures).regret == approx(blend.regret)
    assert navsim.mix(problem, best.mixtures).cost == approx(best.cost)
    assert navsim.mix(problem, [0.5, 0.5]).cost == approx(navsim.random(problem).cost)
    for second in (1, np.ones(len(problem.states)), np.ones_like(best.choices)):
        assert navsim.choose(problem, second).cost == approx(navsim.only(problem, "2").cost)

    given, ahead = problem.inputs(1), best.values(1)
    scores = given.kl - given.earned
    np.add.at(
        scores, given.tails, given.services * np.where(given.services, ahead[given.heads, None], 0)
    )
    assert scores == approx(problem.scores(ahead))
    assert scores.min(1) == approx(best.values())
    assert list(given.nodes[: len(problem.states)]) == list(problem.states)


@pytest.mark.parametrize("seed", range(4))
def test_own_policies_and_drivers_stand_beside_select(seed):
    own = {"careful": {"function": careful, "margin": 0.0}, "mimic": {"driver": Mimic}}
    sweep = {"policies.careful.margin": [0.0, 1e9]}
    experiment, graph = in_town(seed, policies=own, sweep=sweep, study={"cars": 40})
    results = navsim.run(experiment, graph=graph)
    costs = results.summary.pivot(index="point", columns="policy", values="cost")
    assert list(costs.careful) == approx([costs["select"][0], costs["only:1"][1]])
    for name in ("steps", "cars"):
        a, b = (results.tables[name].query(f"policy == '{p}'") for p in ("select", "mimic"))
        assert_frame_equal(*(t.drop(columns="policy").reset_index(drop=True) for t in (a, b)))
    assert "All values of mimic are sampled" in repr(results)


def test_a_driver_remembers_and_its_intervals_are_over_drivers():
    told = []

    class Alternating:
        def __init__(self, problem, rng):
            self.trips = 0

        def choose(self, step, state):
            return self.trips % 2

        def observe(self, move):
            self.trips += move.last
            told.append(move)

    services = [SHORTEST | {"noise": 0.1}, SHORTEST | {"weight": "length"}]
    study = {"cars": 300, "episodes": 4, "policies": ["each", "only:*", "oracle"]}
    experiment = trip(services=services, policies={"each": {"driver": Alternating}}, study=study)
    results = navsim.run(experiment, graph=diamond())
    exact, curve = results.summary.set_index("policy"), results.learning
    width = curve.mc_regret_hi - curve.mc_regret_lo
    assert (abs(curve.mc_regret - list(exact.regret[["only:1", "only:2"]]) * 2) <= width).all()
    trips = results.cars.query("policy == 'each'")
    assert sum(move.cost for move in told) == approx(trips.cost.sum())
    assert {move.node for move in told if move.last} == {"D"}
    error = trips.groupby("car").cost.mean().sem()
    assert exact.mc_cost_hi["each"] - exact.cost["each"] == approx(1.968 * error, rel=1e-3)


def test_an_own_policy_drives_a_fleet(tmp_path):
    services = [SHORTEST | {"noise": 0.1}, SHORTEST | {"weight": "length"}]
    own = {"second": {"function": lambda problem: navsim.choose(problem, 1)}}
    parts = {"services": services, "policies": own, "study": {"policies": ["second", "only:2"]}}
    steps = navsim.run(fleet(tmp_path, ("A", "D", 9, 0, 9), **parts), graph=diamond()).steps
    a, b = (
        rows.drop(columns="policy").reset_index(drop=True) for _, rows in steps.groupby("policy")
    )
    assert_frame_equal(a, b)


def test_own_policies_have_colours_of_their_own():
    own = {name: {"function": careful, "margin": 0.1} for name in "ab"}
    results = navsim.run(grid_trip(policies=own, study={"cars": 0}))
    lines = navsim.figures.comparison(results, ax=Figure().add_subplot()).lines
    assert len({line.get_color() for line in lines if line.get_gid()}) == len(results.summary)


RULES = """
import functools
import navsim
from helper import FIRST

@functools.cache
def service(shift):
    return service(shift - 1) + 1 if shift else FIRST

def rule(problem, *, shift):
    return navsim.choose(problem, service(shift) % 3)

class Dice:
    def __init__(self, problem, rng):
        self.rng = rng
    def choose(self, step, state):
        return self.rng.integers(3)
"""


def test_code_in_a_file_travels_to_workers(tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    (tmp_path / "helper.py").write_text("FIRST = 1")
    own = {"rule": {"function": "rule", "shift": 0}, "dice": {"driver": "Dice"}}
    own["local"] = {"function": careful, "margin": np.float64(0.2)}
    parts = {"sweep": {"policies.rule.shift": [0, 1]}, "output": {"formats": []}}
    experiment = grid_trip(policies=own, study={"cars": 5, "episodes": 2}, **parts)
    alone = navsim.run(experiment, code=tmp_path / "rules.py")
    assert_same_tables(
        alone, navsim.run(experiment, code=tmp_path / "rules.py", workers=2, out=tmp_path / "out")
    )
    assert_same_tables(alone, navsim.load(tmp_path / "out"))
    with pytest.raises(navsim.InputError, match=r"no function or class 'rule'.*--code"):
        navsim.run(tmp_path / "out")


def test_each_file_of_code_has_its_own_helpers_and_a_rerun_says_if_they_changed(tmp_path):
    own, study = {"rule": {"function": "rule", "shift": 0}}, {"policies": ["rule", "only:*"]}
    experiment = grid_trip(policies=own, study=study | {"cars": 0}, output={"formats": []})
    for first in (0, 1):
        (folder := tmp_path / str(first)).mkdir()
        (folder / "rules.py").write_text(RULES)
        (folder / "helper.py").write_text(f"FIRST = {first}")
        costs = navsim.run(experiment, code=folder / "rules.py", out=folder / "out").summary.cost
        assert costs[0] == approx(costs[1 + first])
    for first in (0, 1):
        again = navsim.run(tmp_path / "0/out", code=tmp_path / f"{first}/rules.py")
        assert ("code is not as it was" in " ".join(again.warnings)) == first


def test_a_module_that_a_function_imports_counts_as_its_code(tmp_path, monkeypatch):
    def rule(problem):
        import late_helper

        return navsim.choose(problem, late_helper.FIRST)

    (tmp_path / "late_helper.py").write_text("FIRST = 0")
    monkeypatch.syspath_prepend(tmp_path)
    experiment = grid_trip(policies={"rule": {"function": rule}})
    before = Study(open_experiment(experiment)).fingerprint()
    assert Study(open_experiment(experiment)).fingerprint() == before
    __import__("late_helper").FIRST = 1
    assert Study(open_experiment(experiment)).fingerprint() != before


@pytest.mark.parametrize("key", ["services.own.bonus", "services.*.bonus", "target.bonus"])
@pytest.mark.parametrize("form", [lambda x: {4: x}, lambda x: np.array([1, 1, 1, 1, x])])
def test_a_swept_parameter_arrives_as_it_was_given(key, form):
    def drawn(graph, destination, *, bonus):
        weights = dict(enumerate(bonus)) if isinstance(bonus, np.ndarray) else bonus
        return {a: {b: weights.get(b, 1.0) for b in graph[a]} for a in graph}

    def costs(bonus, **parts):
        own = {"kind": "function", "function": drawn, "bonus": form(1.0)}
        changed = own | {"bonus": bonus}
        target, service = (changed, own) if key == "target.bonus" else (own, changed)
        parts |= {"target": target, "services": [service | {"name": "own"}]}
        return list(navsim.run(grid_trip(study={"cars": 0}) | parts).summary.cost)

    values = [form(5.0), form(50.0)]
    apart = [costs(value) for value in values]
    assert apart[0] != apart[1]
    assert costs(form(1.0), sweep={key: values}) == apart[0] + apart[1]


def test_drivers_do_not_share_an_array():
    class Counting:
        def __init__(self, problem, rng, *, count):
            count += 1
            self.service = int(count[0])

        def choose(self, step, state):
            return self.service

    own = {"counting": {"driver": Counting, "count": np.array([-1])}}
    study = {"cars": 5, "policies": ["counting", "only:*"]}
    summary = navsim.run(grid_trip(policies=own, study=study)).summary
    assert summary.mc_cost[0] == approx(summary.mc_cost[1])


def test_saved_points_are_kept_only_while_the_code_and_what_it_uses_stay_the_same():
    def fingerprint(*edit):
        source = """
            import numpy as np
            LIMIT, NAMES, TABLE = 1, {"a", "b"}, np.zeros(3)
            import functools
            @functools.cache
            def helper(): return [LIMIT + plain.k for _ in NAMES]
            def plain(): pass
            plain.k = 7
            class Base:
                def choose(self, step, state): return helper()[0] + TABLE[0] + Driver.shift
            class Driver(Base):
                shift = 0
                def __init__(self, problem, rng, extra, scale=2): super().__init__()
        """
        scope = {"__name__": "__main__"}
        exec(textwrap.dedent(source).replace(*edit), scope)
        own = {"d": {"driver": scope["Driver"], "extra": {1: edit[1] == "other"}}}
        return Study(open_experiment(grid_trip(policies=own))).fingerprint()

    same = {fingerprint("import", "import"), fingerprint("import", "\n\n# A remark.\nimport")}
    edits = [("= 1,", "= 2,"), ("zeros", "ones"), ("[0] +", "[0] -"), ("shift = 0", "shift = 1")]
    edits += [("scale=2", "scale=3"), ('"b"', '"c"'), ("nothing", "other"), ("7", "8")]
    assert len(same) == 1
    assert len(same | {fingerprint(*edit) for edit in edits}) == 1 + len(edits)


def test_an_error_is_shown_with_its_traceback_and_its_point():
    def fragile(problem, *, divisor):
        return navsim.choose(problem, 0 // divisor)

    class Fragile(Mimic):
        def observe(self, move):
            raise KeyError("lost")

    own = {"fragile": {"function": fragile, "divisor": 0}, "lost": {"driver": Fragile}}
    experiment = grid_trip(policies=own, study={"cars": 3})
    with pytest.raises(navsim.InputError, match=r"(?s)Point 0.*policies\.fragile.*0 // divisor"):
        navsim.run(experiment)
    results = navsim.run(experiment | {"sweep": {"policies.fragile.divisor": [1, 0]}})
    failures = results.failures
    assert sorted(zip(failures.point, failures.policy, strict=True)) == [
        (0, "lost"),
        (1, "fragile"),
        (1, "lost"),
    ]
    assert all("test_own_code.py" in error and "usercode" not in error for error in failures.error)
    assert len(results.summary) == 2 * 5 + 1 and "lost" not in set(results.cars.policy)


def rule(function, **parameters):
    return {"policies": {"mine": {"function": function, **parameters}}}


def habit(function):
    return {"target": {"kind": "function", "function": function}}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (rule(careful, margn=1), "no parameter 'margn'. Did you mean 'margin'"),
        (rule(careful), "missing a required .*argument: 'margin'"),
        (rule(lambda problem: 0), "returned int. Return a policy"),
        (rule(lambda problem: navsim.choose(problem, 1)), "has 1 at step 1 in state 0 .* 0 to 0"),
        (rule(lambda problem: navsim.choose(problem, [0, 0])), r"shape \(2,\)"),
        (rule(lambda problem: navsim.mix(problem, [0.5])), "add up to 1"),
        (rule(lambda problem: navsim.oracle(problem).choices), "follows no single service"),
        ({"policies": {"select": {"function": careful}}}, "navsim uses that name"),
        ({"policies": {"d": {"driver": Mimic}}, "study": {"cars": 0}}, "no exact values"),
        ({"study": {"policies": ["mien"]}} | rule(careful), "Did you mean 'mine'"),
        (habit(lambda graph, end: [1]), "target returned list"),
        (habit(lambda graph, end: {"A": {"B": -1}}), "from 'A' to 'B' the weight -1"),
        (habit(lambda graph, end: {"A": {"Z": 1}}), "no node 'Z'"),
        ({"reward": {"file": np.zeros((2, 5))}}, "columns node, reward"),
    ],
)
def test_faults_are_named(parts, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(trip(**parts), graph=diamond())


@pytest.mark.parametrize(
    "name", ["helsinki", "sumo/university.net.xml", "gmns/arlington", "tntp/Anaheim"]
)
def test_a_map_that_was_read_goes_back_in_with_nothing_lost(request, name):
    name = request.getfixturevalue("networks") / name if "/" in name else name
    settings = {"u_turns": False}
    experiment = trip(study={"cars": 5}) | {"trip": {"random": 3, "horizon": "arrival"}}
    from_file = navsim.run(experiment | {"map": {"file": name} | settings})
    from_graph = navsim.run(experiment, graph=navsim.read_map(name, **settings))
    assert_same_tables(from_file, from_graph)
    assert (from_file.run["map"], from_file.notes) == (from_graph.run["map"], from_graph.notes)


def test_every_table_may_be_a_frame_or_an_array(tmp_path):
    links = pd.DataFrame({"from": [0, 0, 1, 0], "to": [1, 2, 2, 3], "time": [0.1 + 0.2, 5, 1, 2]})
    nodes = pd.DataFrame({"node": range(4), "x": [0, 100, 200, 0], "y": [0, 90, 0, 200]})
    chances = pd.DataFrame({"from": [0, 0, 1], "to": [1, 2, 2], "probability": [1 / 3, 2 / 3, 1]})
    past = pd.DataFrame({"trip": [0, 0, 0, 1, 1], "node": [0, 1, 2, 0, 2]})
    rewards = pd.DataFrame({"node": [1], "reward": [-0.7]})
    demand = pd.DataFrame({"origin": [0, 1], "destination": [2, 2], "cars": [6, 3]})
    frames = [links, nodes, chances, past, rewards, demand]

    def run(links, nodes, chances, past, rewards, demand, **options):
        experiment = {
            "map": {"file": links, "nodes": nodes},
            "fleet": {"demand": demand},
            "target": {"kind": "trips", "file": past},
            "services": [{"kind": "table", "file": chances}],
            "reward": {"file": rewards},
            "output": {"formats": []},
        }
        return navsim.run(experiment, **options)

    files = [tmp_path / f"{number}.csv" for number in range(len(frames))]
    for frame, file in zip(frames, files, strict=True):
        frame.to_csv(file, index=False)
    expected = run(*files)
    assert_same_tables(expected, run(*frames, out=tmp_path / "out"))
    with pytest.raises(navsim.InputError, match="was a table in memory"):
        navsim.run(tmp_path / "out")
    arrays = [frame.to_numpy() for frame in frames]
    arrays[2] = sparse.csr_array((chances.probability, (chances["from"], chances["to"])))
    arrays[3], arrays[4] = np.array([[0, 1, 2], [0, 2, 2]]), np.array([0, -0.7, 0, 0])
    arrays[5] = np.zeros((4, 4))
    arrays[5][[0, 1], 2] = 6, 3
    assert_same_tables(expected, run(*arrays))
    assert_same_tables(
        expected, run(links, nodes.set_index("node"), *frames[2:5], pd.DataFrame(arrays[5]))
    )


def test_a_swept_table_keeps_ids_of_any_kind():
    graph = town(((0, 0), (0, 1), 1), ((0, 1), "007", 1))
    tables = [pd.DataFrame({"node": [(0, 1), "007"], "reward": [r, 1]}) for r in (-1.0, -2.0)]
    experiment = trip((0, 0), "007", sweep={"reward.file": tables}, study={"policies": ["target"]})
    assert list(navsim.run(experiment, graph=graph).summary.cost) == [0, 1]


@pytest.mark.parametrize("horizon", [7, "arrival"])
def test_in_a_notebook(horizon):
    experiment = grid_trip(trip={"horizon": horizon}, study={"cars": 0})
    problem, results = navsim.load_problem(experiment), navsim.run(experiment)
    policy, row = navsim.select(problem), results.summary.iloc[0]
    assert (policy.arrival, policy.time) == approx((row.arrival, row.time))
    assert "direct, edge, loose" in repr(problem) and "from 0 to 15" in repr(problem)
    assert f"regret {row.regret:.6g}" in repr(policy)
    assert policy.results("select").link_use.equals(results.link_use.query("policy == 'select'"))
    assert "the policy" in policy.plot(Figure().add_subplot()).get_title()
    assert pmfs(navsim.follow(problem, policy.transition(1)))[0] == approx(pmfs(policy)[0])
    named = navsim.run(trip(services=[SHORTEST | {"name": "<b>"}]), graph=diamond())
    assert "only:&lt;b&gt;</td>" in named._repr_html_()
