"""navsim drives the same trips as a plain simulator that knows only the docs."""

import random
from collections import Counter
from contextlib import suppress

import networkx as nx
import pandas as pd
import pytest

import navsim
from tests.simulation.reference import Simulation, Tie

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

SEEDS, OFTEN = 40, 2
FEATURES = [
    *["arrived", "no route", "out of steps", "stranded", "unfinished"],
    *["closed", "capacity_factor", "time_factor", "delay", "u_turns", "banned turns", "zones"],
    *["waited", "knew of a far closure", "slower parallel link"],
    *["spilled back", "shared a place in line", "line closed", "gridlocks"],
]


def random_map(rng):
    """A ring with chords, parallel links, a dead end and two zones that would be short cuts."""
    ring = list("ABCDEFG")[: rng.randint(4, 7)]
    pairs = list(zip(ring, ring[1:] + ring[:1], strict=True))
    if rng.random() < 0.6:  # A bare ring locks more often.
        pairs += [(v, u) for u, v in pairs if rng.random() < 0.8]
        pairs += [tuple(rng.sample(ring, 2)) for _ in range(rng.randint(1, 4))]
    pairs += rng.choices(pairs, k=3)
    for zone in "YZ":
        pairs += [pair for node in rng.sample(ring, 2) for pair in [(zone, node), (node, zone)]]
    pairs.append((rng.choice(ring), "X"))
    graph = nx.MultiDiGraph()
    # Whole seconds make many events simultaneous.
    for (u, v), time in zip(pairs, rng.sample(range(40), len(pairs)), strict=True):
        capacity, storage = rng.choice([360, 720, 1800, 3600]), rng.choice([1, 1, 2, 3, 6])
        toll = rng.randint(1, 10**5)
        graph.add_edge(u, v, time=time, capacity=capacity, storage=storage, toll=toll)
    nx.set_node_attributes(graph, dict.fromkeys("YZ", True), "zone")
    turns = sorted({(u, v, w) for u, v in pairs for x, w in pairs if x == v})
    graph.graph["banned_turns"] = [turn for turn in turns if rng.random() < 0.1]
    return graph


def random_incident(rng, graph):
    u, v = rng.choice(list(graph.edges()))
    start = rng.randrange(0, 200, 10)
    end = {"end": start + rng.randrange(10, 200, 10)} if rng.random() < 0.8 else {}
    effect = rng.choice(
        [
            {"closed": True},
            {"closed": True},
            {"capacity_factor": rng.choice([0.125, 0.25, 0.5])},
            {"time_factor": rng.choice([1.5, 2, 4])},
        ]
    )
    return {"from": u, "to": v, "start": start} | end | effect


def random_scenario(seed, folder):
    rng = random.Random(seed)
    graph = random_map(rng)
    rows = ["origin,destination,cars,start (s),end (s)"]
    for _ in range(16):
        ends = list(graph) if rng.random() < 0.3 else sorted(set(graph) - set("XYZ"))
        origin, destination = rng.sample(ends, 2)
        start = rng.randrange(0, 80, 10)
        rows.append(f"{origin},{destination},{rng.randint(1, 8)},{start},{start}")
    (folder / "demand.csv").write_text("\n".join(rows))
    fleet = {
        "demand": str(folder / "demand.csv"),
        "storage": rng.random() < 0.8,
        "shares": {"target": 0.2, "only:cheap": 0.2, "only:live": 0.3, "only:stale": 0.3},
    }
    if rng.random() < 0.25:
        fleet["until"] = rng.randrange(100, 300, 10)
    if rng.random() < 0.15:
        fleet["most_moves"] = 3
    services = {
        "cheap": {"weight": "toll"},
        "live": {"live": {"interval": rng.choice([20, 30]), "delay": 0}},
        "stale": {"live": {"interval": rng.choice([30, 50]), "delay": rng.choice([10, 30, 70])}},
    }
    experiment = {
        "seed": seed,
        "map": {"u_turns": rng.random() < 0.5},
        "fleet": fleet,
        "target": {"kind": "shortest"},
        "services": [{"name": name, "kind": "shortest"} | s for name, s in services.items()],
        "incidents": [random_incident(rng, graph) for _ in range(rng.randint(2, 10))],
    }
    return graph, experiment


def simulate(graph, experiment, cars):
    fleet, graph = experiment["fleet"], graph.copy()
    if not fleet["storage"]:
        for *_, attributes in graph.edges(data=True):
            del attributes["storage"]
    behaviors = {f"only:{service['name']}": service for service in experiment["services"]}
    return Simulation(
        graph,
        behaviors | {"target": experiment["target"]},
        experiment["incidents"],
        cars[["depart", "origin", "destination", "follows"]].to_numpy().tolist(),
        u_turns=experiment["map"]["u_turns"],
        **{key: fleet[key] for key in ("until", "most_moves") if key in fleet},
    )


def trips_of_navsim(results):
    """Each car's status, arrival and links. No two links of a map take the same time."""
    links = results.map_links.set_index("link").time
    driven = {car: [] for car in results.cars.car}
    for car, time, link in results.steps[["car", "time", "link"]].itertuples(index=False):
        driven[car].append((time, links[link]))
    return [
        (car.status, None if pd.isna(car.arrive) else car.arrive, driven[car.car])
        for car in results.cars.itertuples()
    ]


def trips_of_reference(simulation):
    return [
        (car.status, car.arrive, [(time, road.attributes["time"]) for time, road in car.driven])
        for car in simulation.cars
    ]


def simpler_scenarios(graph, experiment):
    """By feature, the same scenario without it."""
    for effect in ("closed", "capacity_factor", "time_factor"):
        incidents = [i for i in experiment["incidents"] if effect not in i]
        yield effect, graph, experiment | {"incidents": incidents}
    prompt = [
        service | {"live": service["live"] | {"delay": 0}} if "live" in service else service
        for service in experiment["services"]
    ]
    yield "delay", graph, experiment | {"services": prompt}
    yield "u_turns", graph, experiment | {"map": {"u_turns": True}}
    no_bans, no_zones = graph.copy(), graph.copy()
    no_bans.graph["banned_turns"] = []
    nx.set_node_attributes(no_zones, False, "zone")
    yield "banned turns", no_bans, experiment
    yield "zones", no_zones, experiment


def test_the_reference_drives_the_same_trips(tmp_path):
    met = Counter()  # The scenarios in which each feature bore on some car.
    for seed in range(SEEDS):
        graph, experiment = random_scenario(seed, tmp_path)
        results = navsim.run(experiment, graph=graph)
        try:
            reference = simulate(graph, experiment, results.cars)
        except Tie:
            continue
        trips = trips_of_reference(reference)
        assert trips_of_navsim(results) == trips, f"seed {seed}"
        assert results.summary.gridlocks.item() == reference.counts["gridlocks"], f"seed {seed}"

        met.update(["compared", *+reference.counts, *{car.status for car in reference.cars}])
        for feature, *simpler in simpler_scenarios(graph, experiment):
            if met[feature] < OFTEN:
                with suppress(Tie):
                    met[feature] += trips_of_reference(simulate(*simpler, results.cars)) != trips

    assert met["compared"] > 0.75 * SEEDS
    assert [feature for feature in FEATURES if met[feature] < OFTEN] == []
