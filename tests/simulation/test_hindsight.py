"""Time regret, against sums by hand, against one more real car, and against every route."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import navsim
from navsim.control import compiled
from navsim.simulation import hindsight
from navsim.simulation.clock import tick
from navsim.simulation.fleet import Status
from navsim.simulation.hindsight import time_regrets
from navsim.simulation.passages import exit_time, read_log
from tests.builders import SHORTEST, fleet, random_town, town

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

EFFECTS = [{"closed": True}, {"time_factor": 4}, {"capacity_factor": 0.3}]


def run(experiment, graph):
    simulation = navsim.Simulation(experiment, graph=graph)
    simulation.run()
    return simulation.so_far()[:2]


def two_ways(**narrow):
    """From A to D: by N in 20 s, or by S in 50 s."""
    wide = {"capacity": 36000, "storage": 99}
    links = [("A", "N", 10, wide | narrow), ("N", "D", 10, wide), ("A", "S", 40, wide)]
    return town(*links, ("S", "D", 10, wide))


def on_north(**incident):
    return [{"from": "A", "to": "N", **incident}]


@pytest.mark.parametrize("storage", [False, True])
def test_a_queue_is_regretted_once_it_is_longer_than_the_way_round(tmp_path, storage):
    experiment = fleet(tmp_path, ("A", "D", 6, 0, 0), fleet={"storage": storage})
    regrets = time_regrets(*run(experiment, two_ways(capacity=300, storage=2)))
    assert regrets.tolist() == [0, 0, 0, 6, 18, 30]  # car k takes 20 + 12 k


@pytest.mark.parametrize(
    ("incident", "regret"),
    [
        ({"closed": True, "end": 12}, 18),  # it went round, and could have waited
        ({"closed": True, "end": 45}, 0),
        ({"closed": True}, 0),
        ({"time_factor": 9}, 50),
        ({"time_factor": 9, "start": 1}, 0),
        ({"capacity_factor": 0.001}, 0),
    ],
)
def test_a_lone_car_and_an_incident(tmp_path, incident, regret):
    experiment = fleet(tmp_path, ("A", "D", 1, 0, 0), incidents=on_north(**incident))
    assert time_regrets(*run(experiment, two_ways())).tolist() == [regret]


def test_a_forbidden_link_is_no_way_round(tmp_path):
    reward = {"links": [{"from": "S", "to": "D", "value": -math.inf}]}
    parts = {"incidents": on_north(time_factor=9), "reward": reward}
    assert time_regrets(*run(fleet(tmp_path, ("A", "D", 1, 0, 0), **parts), two_ways())) == 0


def test_cars_that_do_not_arrive_have_no_regret(tmp_path):
    rows = [("A", "D", 3, 0, 0), ("D", "A", 1, 1, 1), ("N", "N", 1, 2, 2)]
    experiment = fleet(tmp_path, *rows, fleet={"until": 100})
    regrets = time_regrets(*run(experiment, two_ways(capacity=60)))
    np.testing.assert_array_equal(regrets, [0, 30, np.nan, np.nan, 0])
    nobody = fleet(tmp_path, rows[0], fleet={"until": 1}, incidents=[{"node": "D", "closed": True}])
    assert np.isnan(time_regrets(*run(nobody, two_ways()))).all()


def jam(graph, rng, effects):
    """Give the links capacity and storage, and return incidents on them."""
    for *_, link in graph.edges(data=True):
        link["capacity"], link["storage"] = int(rng.choice([400, 900])), int(rng.integers(1, 5))
    links = list(graph.edges())
    return [
        dict(zip(("from", "to"), links[rng.integers(len(links))], strict=True))
        | {"start": int(rng.integers(40)), "end": int(rng.integers(40, 90)), **effect}
        for effect in effects
    ]


def tree(folder, seed, effects):
    """Roads that merge on their way to node 0, with cars from every node."""
    rng = np.random.default_rng(seed)
    graph = town(*((n, int(rng.integers(n)), int(rng.integers(9))) for n in range(1, 7)))
    parts = {"incidents": jam(graph, rng, effects), "fleet": {"storage": seed % 4 > 0}}
    rows = [(n, 0, 6, 0, int(rng.choice([0, 30, 60]))) for n in range(1, 7)]
    return fleet(folder, *rows, **parts), graph


@pytest.mark.parametrize("seed", range(12))
def test_there_is_no_regret_where_there_is_one_route(tmp_path, seed):
    assert time_regrets(*run(*tree(tmp_path, seed, EFFECTS * 2))).tolist() == [0] * 36


@pytest.mark.parametrize("seed", range(8))
def test_the_imagined_car_takes_as_long_as_one_more_real_car(tmp_path, seed):
    """On a tree, no car that it delays can get ahead of it."""
    experiment, graph = tree(tmp_path, seed, EFFECTS[2:] * 2)
    rng = np.random.default_rng(seed)
    for *_, link in graph.edges(data=True):  # so that cars of two roads never tie
        link["time"] += rng.random()
        link["capacity"] += rng.random()
    passages, _ = read_log(*run(experiment, graph))
    for origin in range(1, 7):
        time = tick(rng.uniform(0, 120))
        simulation = navsim.Simulation(experiment, graph=graph)
        simulation.run(time)
        car = simulation.add_car(origin, 0)
        simulation.run()
        outcome = simulation.so_far().outcome
        for step, link in enumerate(outcome.log.link[outcome.log.car == car]):
            time = exit_time(passages, link, time, car, outcome.trips.depart[car], step == 0)
        assert time == outcome.ends[car]


@dataclass
class Pass:
    """A real car on a link."""

    car: int
    entered: float
    left: float
    beside: bool
    came: float = math.nan  # to the link
    joined: float = math.nan  # its line
    free: float = math.nan
    idled: bool = False


class Plain:
    """The definition, with lists and the map's own bans."""

    def __init__(self, scenario, outcome):
        self.scenario, self.outcome = scenario, outcome
        self.network, self.map = scenario.planner.network, scenario.planner.network.roadmap
        self.incidents = [(i, i.link_indices(self.map, "")) for i in scenario.incidents]
        self.changes = sorted({time for i in scenario.incidents for time in i.times})
        self.at = cache(self._at)
        self.roads = [[] for _ in self.map.time]
        self.drives = [[] for _ in outcome.ends]
        for car, link, _, entered, left in zip(*(c.tolist() for c in outcome.log), strict=True):
            self._add(car, link, entered, math.inf if math.isnan(left) else left)

    def _at(self, link, time):
        """Whether it is closed, its time and its headway."""
        now = [i for i, links in self.incidents if link in links and i.active(time)]
        capacity = self.scenario.capacity[link] * math.prod(i.capacity_factor or 1 for i in now)
        took = self.map.time[link] * math.prod(i.time_factor or 1 for i in now)
        return any(i.closed for i in now), tick(took), tick(3600 / capacity)

    def room(self, link, ahead):
        """When the road holds less than its storage of the first `ahead` cars."""
        over = ahead - self.scenario.storage[link]
        return self.roads[link][int(over)].left if over >= 0 else -math.inf

    def free(self, link, entered, ahead):
        ready = tick(entered + self.at(link, entered)[1])
        if not ahead:
            return ready
        left = ahead[-1].left
        return left if left == math.inf else max(ready, tick(left + self.at(link, left)[2]))

    def joins(self, link, ahead, time):
        """A car beside the road waits for the last such car to enter, and for room again."""
        last = max((k for k, other in enumerate(ahead) if other.beside), default=None)
        if last is None or ahead[last].entered <= time:
            return time
        return self.room(link, last + 1)

    def _add(self, car, link, entered, left):
        road, drive = self.roads[link], self.drives[car]
        this = Pass(car, entered, left, beside=not drive or drive[-1][1].left < entered)
        came = self.outcome.trips.depart[car]
        if drive:
            came = drive[-1][1].left if this.beside else drive[-1][1].free
        reopened = [t for t in self.changes if t <= entered and self.at(link, t - 0.001)[0]]
        came, in_line = max([came, *reopened]), self.room(link, len(road)) == entered
        this.idled = came < entered and not in_line
        this.came = this.joined = came if in_line else entered
        if this.beside and in_line:
            this.joined = min(self.joins(link, road, came), entered)
        this.free = self.free(link, entered, road)
        road.append(this)
        drive.append((link, this))

    def exit(self, link, time, car, at_origin):
        road, exits = self.roads[link], [math.inf]
        for start in [time, *(t for t in self.changes if t > time)]:
            joined, first, last = start, 0, len(road)
            changed = self.at(link, start) != self.at(link, start - 1e-6)
            turn = car if changed or start == self.outcome.trips.depart[car] else -1
            if at_origin and self.scenario.storage[link] < math.inf:
                later = (
                    k for k, p in enumerate(road) if p.beside and (p.came, p.car) >= (start, turn)
                )
                last = next(later, last)
                first = max((k + 1 for k in range(last) if road[k].beside), default=0)
                joined = self.joins(link, road[:last], start)
            later = (k for k, p in enumerate(road) if (p.joined, p.car) >= (joined, turn))
            ahead = road[: min(max(next(later, last), first), last)]
            entry = max(start, self.room(link, len(ahead)), *(p.entered for p in ahead))
            meanwhile = [start, *(t for t in self.changes if start < t <= entry)]
            if entry < math.inf and not any(self.at(link, t)[0] for t in meanwhile):
                exits.append(self.free(link, entry, ahead))
        return min(exits)

    def regret(self, car):
        trips, own, roads = self.outcome.trips, self.drives[car], self.map
        end, arrival = trips.destination[car], self.outcome.ends[car]

        def soonest(node, time, route, on_own, since):
            """Of all the routes that begin so, and repeat no link once they have turned off."""
            if node == end or time >= arrival:
                return time
            times = [math.inf]
            for link in np.flatnonzero((roads.tails == node) & ~self.network.forbidden).tolist():
                head, longer = roads.heads[link], (*route, link)
                if longer[-2:] in roads.banned_turns or (roads.zones[head] and head != end):
                    continue
                if on_own and own[len(route)][0] == link:
                    times.append(soonest(head, own[len(route)][1].free, longer, True, ()))
                    if not own[len(route)][1].idled:
                        continue
                if link not in since:
                    then = self.exit(link, time, car, not route)
                    times.append(soonest(head, then, longer, False, (*since, link)))
            return min(times)

        return max(arrival - soonest(trips.origin[car], trips.depart[car], (), True, ()), 0)


def busy_town(folder, seed):
    rng, graph = np.random.default_rng(seed), random_town(seed, nodes=6, links=7)
    if seed % 3 == 0:  # otherwise many cars act at the same instant
        for *_, link in graph.edges(data=True):
            link["time"] += round(rng.random(), 3)
    barred = dict(zip(("from", "to"), list(graph.edges())[rng.integers(13)], strict=True))
    parts = {
        "seed": seed,
        "incidents": jam(graph, rng, EFFECTS * 2),
        "target": SHORTEST | {"noise": 0.3},
        "reward": {"links": [barred | {"value": -math.inf}] * (seed % 5 == 0)},
        "fleet": {"storage": seed % 4 > 0, "until": 100 if seed % 7 == 0 else 9999},
        "study": {"policies": ["target"]},
    }
    rows = [(n, (n + int(rng.integers(1, 6))) % 6, 8, 0, 10 * n) for n in range(6)]
    return run(fleet(folder, *rows, **parts), graph)


@pytest.mark.parametrize("seed", range(24))
def test_no_route_is_quicker_and_one_is_as_quick(tmp_path, seed):
    scenario, outcome = busy_town(tmp_path, seed)
    plain, arrived = Plain(scenario, outcome), outcome.status == Status.ARRIVED
    expected = [plain.regret(car) if there else math.nan for car, there in enumerate(arrived)]
    np.testing.assert_allclose(time_regrets(scenario, outcome), expected, rtol=0, atol=1e-8)


def test_threads_and_batches_change_nothing(tmp_path, monkeypatch):
    given = busy_town(tmp_path, 1)
    alone = time_regrets(*given)
    assert np.nanmax(alone) > 0
    monkeypatch.setenv(compiled.THREADS_VARIABLE, "3")
    monkeypatch.setattr(compiled, "_WORK_PER_THREAD", 1)
    np.testing.assert_array_equal(time_regrets(*given), alone)
    monkeypatch.setattr(hindsight, "_MOST_BOUNDS", 1)
    np.testing.assert_array_equal(time_regrets(*given), alone)
