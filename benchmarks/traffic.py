"""A fleet on a grid, beside UXsim and a bare SimPy loop."""

import tempfile
from collections.abc import Generator, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import simpy

import navsim
from benchmarks.measuring import Row, against, agree, in_turns, timed
from benchmarks.problems import grid_roads

SIDE, METRES, SPEED, HOUR = 10, 500, 20, 3600
# UXsim's defaults: a lane takes 0.8 cars a second, and routes are updated every ten minutes.
CAPACITY, REFRESH = 2880, 600


def random_trips(cars: int) -> list[tuple[int, int, int]]:
    rng, nodes = np.random.default_rng(1), SIDE * SIDE
    origins = rng.integers(nodes, size=cars)
    destinations = (origins + rng.integers(1, nodes, size=cars)) % nodes
    times = np.sort(rng.integers(HOUR, size=cars))
    return list(zip(origins.tolist(), destinations.tolist(), times.tolist(), strict=True))


def experiment(folder: Path, cars: int = 10_000, *, live: bool = True) -> dict[str, Any]:
    """Every car selects between two services, of which the first may be live."""
    feed = {"live": {"interval": REFRESH}} if live else {}
    rows = (f"{a},{b},1,{time},{time}\n" for a, b, time in random_trips(cars))
    (folder / "demand.csv").write_text("origin,destination,cars,start,end\n" + "".join(rows))
    return {
        "map": {"grid": [SIDE, SIDE], "spacing": METRES, "speed": SPEED * 3.6},
        "fleet": {"demand": folder / "demand.csv", "lane_capacity": CAPACITY},
        "target": {"kind": "shortest", "noise": 0.01},
        "services": [{"kind": "shortest", **feed}, {"kind": "shortest"}],
        "study": {"log": False, "details": False},
    }


def _uxsim(trips: list[tuple[int, int, int]], *, cpp: bool) -> Any:
    import uxsim

    quiet = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
    world = uxsim.World(deltan=1, tmax=HOUR + 900, random_seed=1, cpp=cpp, **quiet)
    for node in range(SIDE * SIDE):
        world.addNode(str(node), node % SIDE, node // SIDE)
    for a, b in zip(*grid_roads(SIDE, SIDE).nonzero(), strict=True):
        world.addLink(f"{a}-{b}", str(a), str(b), length=METRES, free_flow_speed=SPEED)
    for origin, destination, time in trips:
        world.addVehicle(str(origin), str(destination), time)
    world.exec_simulation()
    return world


def _bare_simpy(departures: list[float], moves: list[int]) -> None:
    """A process for each car, and a timeout for each of its links."""
    env = simpy.Environment()

    def drive(links: int) -> Generator[simpy.Event, None, None]:
        for _ in range(links):
            yield env.timeout(METRES / SPEED)

    def depart() -> Generator[simpy.Event, None, None]:
        for time, links in zip(departures, moves, strict=True):
            if time > env.now:
                yield env.timeout(time - env.now)
            env.process(drive(links))

    env.process(depart())
    env.run()


def _beside_uxsim(engine: str, ours: float, cars: Any, theirs: float, world: Any) -> Row:
    times = np.array([car.travel_time for car in world.VEHICLES.values()])
    agree((cars.status == "arrived").all() and (times > 0).all(), "the arrivals")
    agree(abs(cars.travel_time.mean() / times.mean() - 1) < 0.1, "the mean travel time")
    check = f"mean travel times {cars.travel_time.mean():.1f} s and {times.mean():.1f} s"
    return against("10,000 cars on a grid", ours, f"UXsim, {engine}", theirs, check)


def fleet() -> Iterator[Row]:
    trips = random_trips(10_000)
    with tempfile.TemporaryDirectory() as folder:
        run = partial(navsim.run, experiment(Path(folder)))
        (ours, results), cpp = in_turns(run, partial(_uxsim, trips, cpp=True), repeats=5)
    yield _beside_uxsim("C++", ours, results.cars, *cpp)
    yield _beside_uxsim("Python", ours, results.cars, *timed(partial(_uxsim, trips, cpp=False)))


def _run_next(simulations: Iterator[navsim.Simulation]) -> None:
    next(simulations).run()


def clock() -> Iterator[Row]:
    """The same fleet from first departure to last arrival, with the solutions made on the way."""
    for advice in ("live", "static"):
        with tempfile.TemporaryDirectory() as folder:
            settings = experiment(Path(folder), live=advice == "live")
            cars = navsim.run(settings).cars
            # Set up beforehand: one for the warm-up, and one for each turn.
            ready = [navsim.Simulation(settings) for _ in range(8)]
        waiting = iter(ready)
        bare = partial(_bare_simpy, cars.depart.tolist(), cars.moves.tolist())
        (ours, _), (theirs, _) = in_turns(partial(_run_next, waiting), bare, repeats=7)
        moves, results = cars.moves, ready[-1].results()
        agree(results.cars.moves.equals(moves), "the number of links driven")
        check = f"the same {moves.sum():,} traversals; {results.summary.solutions[0]} solutions"
        yield against(f"its clock, with {advice} advice", ours, "bare SimPy", theirs, check)
