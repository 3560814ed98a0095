"""The compiled fleet engine: UXsim's own congested example, a whole city, and ten times more."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import navsim
from benchmarks.measuring import Row, against, agree, fresh, in_turns, network, seconds
from benchmarks.problems import grid_roads

SIDE, METRES, SPEED, HOUR, CARS, REFRESH = 11, 1000, 20, 3600, 125, 600
# UXsim's defaults: a lane takes 0.8 cars a second, and holds one car in 5 m.
CAPACITY, CAR_LENGTH = 2880, 5
_CHICAGO = """
target = { kind = "shortest", noise = 0.02 }
services = [{ name = "live", kind = "shortest", live = { interval = 300 } }]
reward = { per_second = -0.02, live = { per_second = -0.02, interval = 300 } }
study = { sampler = "batch", log = false, details = false }
output.formats = []
"""


def _pairs(side: int) -> list[tuple[int, int]]:
    """From each node of an edge to each node of the opposite edge."""
    rows = [[side * row + i for i in range(side)] for row in (0, side - 1)]
    columns = [[side * i + column for i in range(side)] for column in (0, side - 1)]
    edges = [rows, rows[::-1], columns, columns[::-1]]
    return [(a, b) for near, far in edges for a in near for b in far]


def experiment(pairs: list[tuple[int, int]], cars: float, shape: list[int]) -> dict[str, Any]:
    demand = pd.DataFrame(pairs, columns=["origin", "destination"]).assign(cars=cars)
    roads = {"lane_capacity": CAPACITY, "storage": True, "car_length": CAR_LENGTH}
    return {
        "map": {"grid": shape, "spacing": METRES, "speed": SPEED * 3.6},
        "fleet": {"demand": demand, **roads},
        "target": {"kind": "shortest", "noise": 0.01},
        "services": [{"name": "live", "kind": "shortest", "live": {"interval": REFRESH}}],
        "study": {"policies": ["only:live"], "sampler": "batch", "log": False, "details": False},
    }


def _uxsim() -> Any:
    import uxsim

    quiet = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
    world = uxsim.World(deltan=5, tmax=2 * HOUR, random_seed=1, cpp=True, **quiet)
    for node in range(SIDE * SIDE):
        world.addNode(str(node), node % SIDE, node // SIDE)
    for a, b in zip(*grid_roads(SIDE, SIDE).nonzero(), strict=True):
        world.addLink(f"{a}-{b}", str(a), str(b), length=METRES, free_flow_speed=SPEED)
    for origin, destination in _pairs(SIDE):
        world.adddemand(str(origin), str(destination), 0, HOUR, volume=CARS)
    world.exec_simulation()
    warnings.simplefilter("ignore", navsim.NavsimWarning)  # UXsim resets the filters
    return world


def jam() -> Iterator[Row]:
    given = experiment(_pairs(SIDE), CARS, [SIDE, SIDE])
    for policy in ("only:live", "select"):
        run = partial(navsim.run, given | {"study": given["study"] | {"policies": [policy]}})
        (ours, results), (theirs, world) = in_turns(run, _uxsim, repeats=15)
        row, done = results.summary.iloc[0], [v.travel_time > 0 for v in world.VEHICLES.values()]
        agree(row.arrived == row.cars == 60_500, "the arrivals")
        check = f"{row.solutions} solutions; {sum(done) / len(done):.0%} arrive in UXsim's 2 hours"
        yield against(f"60,500 cars in a jam, `{policy}`", ours, "UXsim, C++", theirs, check)


def chicago() -> Iterator[Row]:
    net, trips = (
        json.dumps(str(network(f"tntp/Chicago-Sketch/ChicagoSketch_{part}.tntp")))
        for part in ("net", "trips")
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "chicago.toml")
        file.write_text(f"map.file = {net}\nfleet.demand = {trips}{_CHICAGO}")
        usage = fresh("-m", "navsim", "run", file, "--out", Path(folder, "out"))
        row = pd.read_csv(Path(folder, "out/summary.csv")).iloc[0]
    agree(row.arrived == row.cars == 1_260_907, "the number of cars")
    check = f"all arrive, the last after {row.clock / HOUR:.1f} h; {row.solutions:,} solutions"
    yield "Chicago-Sketch, `select`", seconds(usage.seconds), f"{usage.megabytes:,.0f} MB", check


def growth() -> Iterator[Row]:
    """Capacity grows with the cars, so that the jam and its news stay as they were."""
    pairs, shape = _pairs(SIDE), [SIDE, SIDE]
    more_cars = experiment(pairs, 10 * CARS, shape)
    more_cars["fleet"]["capacity_scale"] = 10.0
    ends = [[(a, b) for a in range(SIDE) for b in range(21, 21 + count)] for count in (10, 100)]
    cases = {
        "Cars": (experiment(pairs, CARS, shape), more_cars),
        "Links": (experiment(pairs, CARS, shape), experiment(pairs, CARS, [10 * SIDE, SIDE])),
        "Destinations": [experiment(each, 20_000 / len(each), shape) for each in ends],
    }
    for name, sizes in cases.items():
        (usual, _), (larger, _) = in_turns(
            *(partial(navsim.run, each) for each in sizes), repeats=3
        )
        yield name, seconds(usual), seconds(larger), f"{larger / usual:.1f}×"
