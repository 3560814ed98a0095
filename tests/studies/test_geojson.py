import json
from collections import Counter

import numpy as np
import pytest

import navsim
from navsim.results.geojson import geojson_files
from tests.builders import diamond, fleet, grid_trip, trip

PLACES = {"A": (25, 60), "B": (25.002, 60.001), "C": (25.001, 59.9995), "D": (25.003, 60)}
NO_FIGURES = {"formats": []}

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


def placed(crs="epsg:4326", project=lambda *point: point):
    graph = diamond()
    graph.remove_node("E")
    graph.graph["crs"] = crs
    for node, point in PLACES.items():
        graph.nodes[node].update(zip("xy", project(*point), strict=True))
    return graph


def features(text):
    def refuse(name):
        raise AssertionError(f"{name} is not JSON")

    found = json.loads(text, parse_constant=refuse)["features"]
    return [
        each["properties"] | {"line": (each["geometry"] or {}).get("coordinates")} for each in found
    ]


def nodes(line):
    at = np.array(list(PLACES.values()))
    gaps = np.abs(np.array(line)[:, None] - at).max(axis=2)
    assert gaps.min(axis=1).max() < 2e-7
    return "".join(list(PLACES)[index] for index in gaps.argmin(axis=1))


def test_a_trips_routes_and_link_use_are_those_of_its_tables(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    experiment = trip(study={"cars": 300, "policies": ["target"]}, output=NO_FIGURES)
    results = navsim.run(experiment, graph=placed(), out=tmp_path)
    likeliest, *driven = features((tmp_path / "routes.geojson").read_text("utf-8"))
    assert (nodes(likeliest["line"]), likeliest["probability"]) == ("ABD", pytest.approx(0.81))
    counted = Counter("A" + "".join(moves) for _, moves in results.steps.groupby("car")["to"])
    assert {nodes(route["line"]): route["trips"] for route in driven} == counted
    assert sum(route["share"] for route in driven) == pytest.approx(1)

    layer = geopandas.read_file(tmp_path / "link_use.geojson")
    assert layer.crs.to_epsg() == 4326
    uses = {
        nodes(line.coords): use for line, use in zip(layer.geometry, layer["uses"], strict=True)
    }
    assert uses == pytest.approx({"AB": 0.9, "AC": 0.1, "BD": 0.81, "BC": 0.09, "CD": 0.19})


@pytest.mark.parametrize("crs", ["EPSG:3067", "EPSG:3857", "EPSG:2393", "EPSG:4230"])
def test_any_map_comes_out_in_wgs_84(crs):
    """The last two have datums of their own, which lie over 50 m off."""
    project = pytest.importorskip("pyproj").Transformer.from_crs(4326, crs, always_xy=True)
    results = navsim.run(trip(study={"cars": 0}), graph=placed(crs, project.transform))
    assert nodes(features(geojson_files(results)["routes.geojson"])[0]["line"]) == "ABD"


def test_a_sumo_net_lies_where_sumolib_puts_it(networks):
    path = networks / "sumo/university.net.xml"
    net = pytest.importorskip("sumolib").net.readNet(str(path))
    tail, head = next(iter(navsim.read_map(path).edges()))
    results = navsim.run(trip(tail, head, map={"file": str(path)}, study={"cars": 0}))
    start = features(geojson_files(results)["routes.geojson"])[0]["line"][0]
    assert start == pytest.approx(net.convertXY2LonLat(*net.getNode(tail).getCoord()), abs=2e-7)


def test_a_fleets_queues_and_flows(tmp_path):
    graph = placed()
    graph["A"]["B"][0]["capacity"] = 360
    experiment = fleet(tmp_path, ("A", "D", 6, 0, 0), fleet={"interval": 30})
    files = geojson_files(navsim.run(experiment, graph=graph))
    # The cars leave at 10, 20, ... 60 s. From 10 s on they queue: 5, then 4, and so on.
    queues = [(nodes(q["line"]), q["time"], q["queue"]) for q in features(files["queues.geojson"])]
    assert queues == [("AB", 0, pytest.approx(90 / 30)), ("AB", 30, pytest.approx(60 / 30))]
    assert [(nodes(f["line"]), f["left"]) for f in features(files["link_use.geojson"])] == [
        ("AB", 6),
        ("BD", 6),
    ]
    assert [(nodes(r["line"]), r["trips"]) for r in features(files["routes.geojson"])] == [
        ("ABD", 6)
    ]


def test_a_route_that_was_cut_short_says_so(tmp_path):
    experiment = fleet(tmp_path, ("A", "D", 4, 0, 40), fleet={"until": 25})
    results = navsim.run(experiment, graph=placed())
    routes = features(geojson_files(results)["routes.geojson"])
    assert {(nodes(r["line"]), r["status"], r["share"]) for r in routes} == {
        *[("ABD", "arrived", 0.25), ("ABD", "unfinished", 0.25), ("AB", "unfinished", 0.25)]
    }


def test_an_unplaced_node_leaves_its_links_without_geometry():
    graph = placed()
    graph.nodes["C"].clear()
    results = navsim.run(trip(study={"cars": 0, "policies": ["target"]}), graph=graph)
    links = features(geojson_files(results)["link_use.geojson"])
    assert {link["from"] + link["to"] for link in links if link["line"]} == {"AB", "BD"}


def test_a_map_with_no_place_on_earth_has_none():
    assert geojson_files(navsim.run(grid_trip(study={"cars": 0}))) == {}
