"""Trips and traces drawn from known behaviors, as an experiment's cars drive them."""

import itertools

import numpy as np

import navsim
from navsim.plans.maps import open_map
from navsim.plans.opening import open_experiment
from navsim.plans.study import Study
from navsim.roads.shapes import flattening, link_lines
from navsim.studies.trip.point import set_up
from tests.builders import random_town

HABIT = {
    "kind": "recursive_logit",
    "utility": {"time": -0.08, "constant": -0.3, "left_turn": -1.0, "u_turn": -4.0},
}


def placed_town(seed, **sizes):
    """`random_town` with coordinates, link ids and a toll."""
    graph, rng = random_town(seed, **sizes), np.random.default_rng(seed)
    for node in graph:
        graph.nodes[node].update(x=rng.uniform(0, 1000), y=rng.uniform(0, 1000))
    for number, (*_, link) in enumerate(graph.edges(data=True)):
        link.update(id=f"L{number}", toll="yes" if rng.random() < 0.3 else "no")
    return graph


class Drivers:
    """Cars that follow `behavior` between random pairs of nodes."""

    def __init__(self, behavior, pairs, graph=None, min_time=0, **settings):
        experiment = {
            "seed": 1,
            "map": settings,
            "trip": {"random": pairs, "min_time": min_time, "horizon": "arrival"},
            "target": behavior,
            "services": [{"kind": "shortest"}],
        }
        study = Study(open_experiment(experiment), graph)
        self.roadmap, self._ways = study.variants[0].network.roadmap, []
        for point in study.points:
            context, problem = set_up(study, point)
            self._ways.append(
                (context, problem.target[0], problem.moves.cumulative(problem.target[0]))
            )

    def drive(self, each, seed):
        """Each trip's links, and ln of its probability."""
        rng, trips, logs = np.random.default_rng(seed), [], []
        for context, pmf, cdf in self._ways * each:
            space, state, moves = context.space, context.origins[0], []
            while not space.arrived[state]:
                out = space.moves.out_of(state)
                moves.append(out.start + np.searchsorted(cdf[out], rng.random(), "right"))
                state = space.moves.heads[moves[-1]]
            trips.append(space.links[moves].tolist())
            logs.append(np.log(pmf[moves]).sum())
        return trips, np.array(logs)

    def log_likelihood(self, trips):
        """Of the nodes of trips between the same pairs, in the order that `drive` gives."""
        total = 0.0
        for links, (context, pmf, _) in zip(trips, itertools.cycle(self._ways), strict=False):
            space, here = context.space, context.even_start()
            for node in self.roadmap.heads[links]:
                here = space.moves.carry(here, pmf) * (space.node_of_state == node)
            total += np.log(here.sum())
        return total

    def link_use(self):
        """The expected drives along each link, by one car for each pair."""
        use = np.zeros(len(self.roadmap.tails))
        for context, pmf, _ in self._ways:
            space, moves = context.space, context.space.moves
            step = np.zeros((space.state_count,) * 2)
            np.add.at(step, (moves.heads, moves.tails), pmf * space.on_road)
            visits = np.linalg.solve(np.eye(len(step)) - step, context.even_start())
            np.add.at(use, space.links, visits[moves.tails] * pmf * space.on_road)
        return use

    def table(self, trips, column="nodes"):
        roadmap, ids = self.roadmap, self.roadmap.values("id")
        rows = [f"trip,{column}"]
        for number, links in enumerate(trips, start=1):
            nodes = [roadmap.nodes[n] for n in [roadmap.tails[links[0]], *roadmap.heads[links]]]
            cells = nodes if column == "nodes" else [ids[link] for link in links]
            rows.append(f"{number},{' '.join(map(str, cells))}")
        return "\n".join(rows) + "\n"


def helsinki(pairs):
    return Drivers(HABIT, pairs, min_time=60, file="helsinki")


def traces(trips, noise, every, seed):
    """For trips on Helsinki: longitude and latitude about `every` metres, with normal errors."""
    roadmap, rng = open_map("helsinki", {}), np.random.default_rng(seed)
    lines = link_lines(roadmap, "")
    for links in trips:
        line = np.vstack([lines[link] for link in links])
        along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        marks = np.linspace(0, along[-1], int(along[-1] / every) + 2)
        points = np.column_stack([np.interp(marks, along, values) for values in line.T])
        yield (points + rng.normal(0, noise, points.shape)) / flattening(roadmap)


def fit(folder, table, model, graph=None, map=None, **settings):
    (folder / "trips.csv").write_text(table, "utf-8")
    settings = {"trips": str(folder / "trips.csv"), "model": model, "held_out": 0.0} | settings
    return navsim.fit({"map": map or {}, "fit": settings}, graph=graph)
