"""The same cars on the same routes in navsim, UXsim and SUMO. Each gives their arrival times."""

import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import networkx as nx
import numpy as np

import navsim
from benchmarks.measuring import SkipError, agree

# Seconds between a car and the one ahead: UXsim's `reaction_time` and SUMO's `tau`, by default.
REACTION = 1.0
_LATEST = 7200


class Car(NamedTuple):
    depart: int
    links: list[tuple[str, str]]


def lane_capacity(speed: float, spacing: float) -> float:
    """Cars an hour, as both peers define it. `spacing` is the metres that a standing car takes."""
    return 3600 / (REACTION + spacing / speed)


def _name(link: tuple[str, str]) -> str:
    return "-".join(link)


def _require(module: str) -> None:
    if not find_spec(module):
        raise SkipError(f"{module} is missing: pip install '.[bench]'")


def in_navsim(roads: nx.DiGraph, cars: list[Car], spacing: float, filled: float = 1.0) -> Any:
    """Cars are in order of departure. A road is full at the share `filled` of a standing queue."""
    graph = roads.copy()
    for *_, link in graph.edges(data=True):
        speed = link.pop("speed")
        link["time"], link["capacity"] = link["length"] / speed, lane_capacity(speed, spacing)
        link["storage"] = filled * link["length"] / spacing
    rows = (f"{car.links[0][0]},{car.links[-1][1]},1,{car.depart},{car.depart}\n" for car in cars)
    with tempfile.TemporaryDirectory() as folder:
        demand = Path(folder, "demand.csv")
        demand.write_text("origin,destination,cars,start,end\n" + "".join(rows))
        experiment = {
            "fleet": {"demand": demand, "storage": True},
            "target": {"kind": "shortest"},
            "services": [{"kind": "shortest"}],
            "study": {"policies": ["target"], "log": True, "details": False},
        }
        results = navsim.run(experiment, graph=graph)
    steps, ours = results.steps, results.cars
    routes = [list(zip(s["from"], s["to"], strict=True)) for _, s in steps.groupby("car")]
    driven = sorted(zip(map(Car, ours.depart, routes), ours.arrive, strict=True))
    agree([car for car, _ in driven] == cars, "navsim's routes")
    return np.array([arrival for _, arrival in driven])


def in_uxsim(roads: nx.DiGraph, cars: list[Car], seed: int) -> Any:
    """With its C++ engine and single cars, and otherwise its defaults."""
    _require("uxsim")
    import uxsim

    world = uxsim.World(
        deltan=1, tmax=_LATEST, random_seed=seed, cpp=True, print_mode=0, save_mode=0
    )
    for node, place in roads.nodes(data=True):
        world.addNode(node, place["x"], place["y"])
    for *ends, link in roads.edges(data=True):
        world.addLink(_name(ends), *ends, length=link["length"], free_flow_speed=link["speed"])
    for car in cars:
        world.addVehicle(car.links[0][0], car.links[-1][1], car.depart)
    world.exec_simulation()
    vehicles = list(world.VEHICLES.values())
    routes = [[link.name for link in vehicle.traveled_route()[0].links] for vehicle in vehicles]
    agree(routes == [list(map(_name, car.links)) for car in cars], "UXsim's routes")
    agree(all(vehicle.state == "end" for vehicle in vehicles), "UXsim's arrivals")
    return np.array([vehicle.arrival_time for vehicle in vehicles], float)


def _write(path: Path, root: str, lines: list[str]) -> Path:
    path.write_text("\n".join([f"<{root}>", *lines, f"</{root}>"]))
    return path


def _call(program: str, *arguments: Any) -> None:
    _require("sumo")
    import sumo

    command = [Path(sumo.SUMO_HOME, "bin", program), "--xml-validation", "never", *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode or "collision" in done.stderr:
        raise RuntimeError(f"{program} failed:\n{done.stderr}")


def in_sumo(roads: nx.DiGraph, cars: list[Car], seed: int, *, drivers: str = "") -> Any:
    """`drivers` are attributes of the cars' type. A link may have a `priority`."""
    nodes = [f'<node id="{n}" x="{p["x"]}" y="{p["y"]}"/>' for n, p in roads.nodes(data=True)]
    edges = [
        f'<edge id="{_name((a, b))}" from="{a}" to="{b}" speed="{link["speed"]}" '
        f'priority="{link.get("priority", 1)}"/>'
        for a, b, link in roads.edges(data=True)
    ]
    vehicles = [f'<vType id="car" {drivers}/>']
    # As SUMO's page on road capacity advises, or the way in would be the bottleneck.
    vehicles += [
        f'<vehicle id="{number}" type="car" depart="{car.depart}" departSpeed="avg">'
        f'<route edges="{" ".join(map(_name, car.links))}"/></vehicle>'
        for number, car in enumerate(cars)
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        net, trips = folder / "map.net.xml", folder / "trips.xml"
        _call(
            "netconvert",
            *("-n", _write(folder / "map.nod.xml", "nodes", nodes)),
            *("-e", _write(folder / "map.edg.xml", "edges", edges)),
            *("-o", net),
        )
        _call(
            "sumo",
            *("-n", net, "-r", _write(folder / "cars.rou.xml", "routes", vehicles)),
            *("--tripinfo-output", trips, "--seed", seed, "--end", _LATEST),
            *("--time-to-teleport", -1, "--extrapolate-departpos", "--no-step-log"),
        )
        root = ElementTree.parse(trips).getroot()
    arrivals = {int(trip.attrib["id"]): float(trip.attrib["arrival"]) for trip in root}
    agree(len(arrivals) == len(cars), "SUMO's arrivals")
    return np.array([arrivals[number] for number in range(len(cars))])
