"""In seeded random traffic, what should not matter does not, and what must hold does."""

import copy
import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import navsim
from tests.builders import SHORTEST, fleet, random_town

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

KINDS = ["shortest", "logit", "route", "table", "trips", "optimal"]
POLICIES = ["select", "blend", "oracle", "myopic", "random", "only:*", "target"]
REFRESH = 20
TRIP = ["policy", "car", "step", "time", "from", "to", "service", "duration"]


class Scenario:
    """A town with parallel links, banned turns and a zone; jams, closures and live advice."""

    def __init__(self, folder, seed, *, noise=0.1):
        self.folder, self.kind, self.noise = folder, KINDS[seed % len(KINDS)], noise
        self.rng = rng = np.random.default_rng(seed)
        while True:
            self.graph = random_town(int(rng.integers(10**6)), links=16)
            self.ways = [self._way(origin, end) for origin, end in ((0, 5), (3, 8), (7, 2))]
            if all(self.ways):
                break
        for *_, link in self.graph.edges(data=True):
            link |= {
                "capacity": int(rng.choice([400, 900, 1800])),
                "storage": int(rng.integers(1, 5)),
            }
            link["time"] += round(rng.random(), 3)
        self.rows = [(way[0], way[-1], 9, 0, 50 + 10 * i) for i, way in enumerate(self.ways)]
        if self.kind in ("route", "table", "trips"):
            self.rows = [(0, 5, 24, 0, 70)]
        effects = [{"closed": True}] * 2 + [{"time_factor": 3}, {"capacity_factor": 0.5}]
        used = [link for way in self.ways for link in pairwise(way)]
        self.incidents = [
            dict(zip(("from", "to"), used[rng.integers(len(used))], strict=True))
            | {"start": int(rng.integers(40)), "end": int(rng.integers(40, 120)), **effect}
            for effect in effects
        ]
        self.parts = {"seed": seed, "fleet": {"storage": bool(seed % 2)}}
        self.more_services, self.policies, self.name = [], POLICIES, lambda node: node

    def _way(self, origin, end, closed=()):
        """A legal way of fewest links, found on the graph of turns."""
        graph, banned = self.graph, set(self.graph.graph["banned_turns"])
        links = [(u, v) for u, v in graph.edges() if (u, v) not in closed]
        links = [(u, v) for u, v in links if v == end or not graph.nodes[v].get("zone")]
        turns = nx.DiGraph(
            (a, b) for a in links for b in links if a[1] == b[0] and (*a, b[1]) not in banned
        )
        before = origin if isinstance(origin, tuple) else (None, origin)
        turns.add_nodes_from(["start", "end"])
        turns.add_edges_from(
            ("start", b) for b in links if b[0] == before[1] and (*before, b[1]) not in banned
        )
        turns.add_edges_from((a, "end") for a in links if a[1] == end)
        if not nx.has_path(turns, "start", "end"):
            return None
        return [before[1], *(head for _, head in nx.shortest_path(turns, "start", "end")[1:-1])]

    def _behavior(self):
        way, noise = [self.name(node) for node in self.ways[0]], {"noise": self.noise}
        moves = "".join(f"{a},{b},1\n" for a, b in dict(pairwise(way)).items())
        (self.folder / "table.csv").write_text("from,to,probability\n" + moves)
        (self.folder / "trips.csv").write_text("trip,node\n" + "".join(f"1,{n}\n" for n in way))
        own = {"target": SHORTEST | noise, "reward": {"per_metre": -0.1}}
        return {"kind": self.kind} | {
            "shortest": noise | {"weight": "length"},
            "logit": noise | {"scale": 2.0},
            "route": noise | {"nodes": way[1:2]},
            "table": noise | {"file": self.folder / "table.csv", "fallback": SHORTEST},
            "trips": noise | {"file": self.folder / "trips.csv", "fallback": SHORTEST},
            "optimal": own,
        }[self.kind]

    def experiment(self):
        live = SHORTEST | {"live": {"interval": REFRESH, "delay": 5}, "noise": self.noise}
        services = [self._behavior() | {"name": "own"}, live | {"name": "live"}]
        habit = self._behavior() if self.kind != "optimal" else SHORTEST | {"noise": self.noise}
        parts = {
            "target": habit,
            "services": services + self.more_services,
            "reward": {"per_second": -0.05, "live": {"per_second": -0.1, "interval": REFRESH}},
            "incidents": self.incidents,
            "study": {"policies": self.policies, "services": ["own", "live"], "details": False},
        }
        return fleet(self.folder, *self.rows, **parts | self.parts)

    def run(self):
        return navsim.run(self.experiment(), graph=self.graph)

    def copy(self):
        return copy.deepcopy(self)

    def renamed(self, name):
        other = self.copy()
        other.graph, other.name = nx.relabel_nodes(self.graph, name), name
        other.graph.graph["banned_turns"] = [
            tuple(map(name, t)) for t in self.graph.graph["banned_turns"]
        ]
        other.rows = [(name(a), name(b), *rest) for a, b, *rest in self.rows]
        other.incidents = [
            i | {end: name(i[end]) for end in ("from", "to")} for i in self.incidents
        ]
        return other


def same_trips(first, second, name=lambda node: node, later=0):
    a, b = first.steps[TRIP].copy(), second.steps[TRIP]
    a[["from", "to"]], a["time"] = a[["from", "to"]].map(name), a.time + later
    assert_frame_equal(a, b, check_dtype=False, rtol=0, atol=1e-7)
    assert first.cars.status.equals(second.cars.status)


@pytest.mark.parametrize("seed", range(12))
def test_what_concerns_no_car_changes_no_trip(tmp_path, seed):
    scenario = Scenario(tmp_path, seed)
    cut = scenario.incidents[-1] = scenario.incidents[-1] | {"start": 0}
    del cut["end"]
    plain = scenario.run()

    idle = scenario.copy()
    link = {"time": 0, "length": 1, "capacity": 10, "storage": 1}
    idle.graph.add_edges_from([*((node, 90) for node in range(9)), (91, 4), (92, 92)], **link)
    idle.graph.graph["banned_turns"] += [(u, v, 90) for u, v in list(scenario.graph.edges())[::3]]
    idle.incidents += [
        {"node": 90, "closed": True, "start": 7, "end": 33},
        {"node": 92, "reward": 5},
    ]
    idle.more_services = [
        SHORTEST | {"name": "unused", "weight": "capacity"},
        SHORTEST | {"name": "unheard", "live": {"interval": 3}},
    ]
    same_trips(plain, idle.run())

    narrow = scenario.copy()
    narrow.incidents.pop()
    for road in narrow.graph[cut["from"]][cut["to"]].values():
        road["capacity"] *= cut["capacity_factor"]
    same_trips(plain, narrow.run())

    late, hours = scenario.copy(), 500 * REFRESH
    late.rows = [(*row[:3], row[3] + hours, row[4] + hours) for row in late.rows]
    late.incidents = [
        i | {k: i[k] + hours for k in ("start", "end") if k in i} for i in late.incidents
    ]
    same_trips(plain, late.run(), later=hours)

    same_trips(plain, scenario.renamed("n{}".format).run(), "n{}".format)


@pytest.mark.parametrize("seed", [0, 2, 3, 6, 9, 11])
def test_any_renaming_changes_no_trip_that_is_left_to_no_chance(tmp_path, seed):
    scenario = Scenario(tmp_path, seed, noise=0.0)
    scenario.policies = ["only:*", "target"]
    for number, (*_, link) in enumerate(scenario.graph.edges(data=True)):
        link["length"] += 1 / (number + 2) ** 0.5
    name = np.random.default_rng(seed).permutation(9).tolist().__getitem__
    same_trips(scenario.run(), scenario.renamed(name).run(), name)


@pytest.mark.parametrize("seed", range(12, 24))
def test_no_car_is_stranded_while_a_way_is_open(tmp_path, seed):
    scenario = Scenario(tmp_path, seed)
    for incident in scenario.incidents[: 1 + seed % 2]:
        del incident["end"]
    lasting = {(i["from"], i["to"]) for i in scenario.incidents if "end" not in i}
    results = scenario.run()
    assert set(results.cars.status) <= {"arrived", "stranded"}
    last = results.steps.groupby(["policy", "car"])[["from", "to"]].last()
    for car in results.cars.query("status == 'stranded'").itertuples():
        where = tuple(last.loc[car.policy, car.car]) if car.moves else car.origin
        assert scenario._way(where, car.destination, lasting) is None


@pytest.mark.parametrize("seed", range(24, 42))
def test_no_car_that_heeds_the_reward_goes_where_it_must_not(tmp_path, seed):
    scenario = Scenario(tmp_path, seed)
    place = int(scenario.rng.choice(sorted({1, 4, 6} - set(scenario.ways[0])) or [6]))
    into = [[tail, place] for tail in set(scenario.graph.predecessors(place))]
    experiment = scenario.experiment()
    experiment["services"].append(SHORTEST | {"name": "wary", "avoid": {"links": into}})
    experiment["study"] = {"policies": ["select", "blend", "only:live"]}
    if seed % 2:
        experiment["safety"] = {"nodes": [place], "epsilon": 0.0}
    else:
        experiment["reward"]["nodes"] = {place: -math.inf}
        experiment["study"]["policies"].append("oracle")
    barred = {(tail, place) for tail, _ in into}
    if not all(scenario._way(*row[:2], barred) for row in scenario.rows):
        with pytest.raises(navsim.InputError, match="No service can be used"):
            navsim.run(experiment, graph=scenario.graph)
        return
    results = navsim.run(experiment, graph=scenario.graph)
    there = set(results.steps.query("to == @place").policy)
    assert there <= {"only:live"}
    assert set(results.cars.status) == {"arrived"}
    if there and not seed % 2:
        assert any(w.startswith("only:live") and "forbidden place" in w for w in results.warnings)


@pytest.mark.parametrize("seed", range(42, 54))
def test_a_lone_car_drives_as_it_does_on_a_trip(tmp_path, seed):
    scenario = Scenario(tmp_path, seed, noise=0.4)
    scenario.rows, scenario.incidents = [(0, 5, 1, 0, 0)], []
    scenario.parts |= {"reward": {"per_second": -0.05, "once": {1: 3.0}}, "fleet": {}}
    for *_, link in scenario.graph.edges(data=True):
        link["capacity"] = 3.6e12  # or a car that came round again would follow itself
    experiment = scenario.experiment()
    in_fleet = navsim.run(experiment, graph=scenario.graph)
    del experiment["fleet"]
    experiment["trip"] = {"origin": 0, "destination": 5, "horizon": "arrival"}
    experiment["study"]["cars"] = 1
    columns = [*TRIP, "link", "kl", "reward", "cost"]
    alone = navsim.run(experiment, graph=scenario.graph)
    assert_frame_equal(in_fleet.steps[columns], alone.steps[columns], atol=1e-7)
