"""Trips on the public networks, checked against the raw files."""

import bz2
import csv
import gzip
import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from itertools import pairwise

import pytest

import navsim
from navsim.plans.maps import open_map
from navsim.plans.template import write_experiment
from navsim.roads.report import describe

PATTERNS = ["csv/*links.csv", "gmns/*", "graphml/*", "osm/*", "sumo/*", "tntp/*/*_net.tntp"]
CAR_ROADS = "motorway|trunk|primary|secondary|tertiary|unclassified|residential|living_street"


def test_every_expected_row(networks):
    with (networks / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        roadmap = open_map(str(networks / row["file"]), {})
        report, _ = describe(roadmap, row["origin"], row["destination"], row["weight"])
        assert (report["nodes"], report["links"]) == (int(row["nodes"]), int(row["links"]))
        assert report[row["weight"]] == pytest.approx(float(row["shortest"]), abs=1e-3), row


def raw(path):
    opener = {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix, open)
    with opener(path, "rb") as file:
        return file.read()


def table(path, encoding="utf-8-sig"):
    return list(csv.DictReader(raw(path).decode(encoding).splitlines()))


def by_links(links, may_turn=lambda before, after: True):
    """`links` are (id, from, to). Some choice among parallel ones must make every turn legal."""
    between = defaultdict(list)
    for link, tail, head in links:
        between[tail, head].append(link)

    def legal(nodes):
        open_links = between[nodes[0], nodes[1]]
        for pair in pairwise(nodes[1:]):
            open_links = [b for b in between[pair] if any(may_turn(a, b) for a in open_links)]
        return bool(open_links)

    return legal


def tntp_rules(path):
    text = path.read_text("latin-1")
    first_through = int((re.findall(r"<FIRST THRU NODE>\s*(\d+)", text) or [1])[0])
    on_roads = by_links((0, *ends) for ends in re.findall(r"(?m)^[ \t]*(\d+)[ \t]+(\d+)\s", text))
    return lambda nodes: on_roads(nodes) and all(int(n) >= first_through for n in nodes[1:-1])


def sumo_rules(path):
    def for_cars(lane):
        allowed = lane.get("allow", "passenger").split()
        barred = set(lane.get("disallow", "").split()) & {"passenger", "all"}
        return bool({"passenger", "all"} & set(allowed)) and not barred

    net = ET.fromstring(raw(path))
    edges = [e for e in net.iter("edge") if any(map(for_cars, e.iter("lane")))]
    turns = {(c.get("from"), c.get("to")) for c in net.iter("connection")}
    links = [(e.get("id"), e.get("from"), e.get("to")) for e in edges]
    return by_links(links, lambda *turn: turn in turns)


def graphml_rules(path):
    edges = ET.fromstring(raw(path)).iterfind(".//{*}edge")
    return by_links((0, e.get("source"), e.get("target")) for e in edges)


def gmns_rules(folder):
    links, head_of = [], {}
    for row in table(folder / "link.csv"):
        links.append((row["link_id"], row["from_node_id"], row["to_node_id"]))
        head_of[row["link_id"]] = row["to_node_id"]
        if row["directed"].lower() in ("0", "false"):
            links.append((row["link_id"], row["to_node_id"], row["from_node_id"]))
    movements = table(folder / "movement.csv")
    turns = {(row["ib_link_id"], row["ob_link_id"]) for row in movements}
    ruled = {row["node_id"] for row in movements}
    return by_links(links, lambda a, b: (a, b) in turns or head_of[a] not in ruled)


def csv_rules(path):
    return by_links((0, row["start"], row["end"]) for row in table(path, "cp932"))


def osm_rules(path, junctions):
    """Each move follows roads in their direction to the next junction, and turns as signs allow."""
    import osmium

    onward, signs = defaultdict(list), defaultdict(list)
    for item in osmium.FileProcessor(path):
        if item.is_way() and re.match(CAR_ROADS, item.tags.get("highway", "")):
            oneway = item.tags.get("oneway", "yes" if "junction" in item.tags else "no")
            for a, b in pairwise(str(node.ref) for node in item.nodes):
                if oneway != "-1":
                    onward[a].append((b, item.id))
                if oneway in ("no", "-1"):
                    onward[b].append((a, item.id))
        elif item.is_relation() and "restriction" in item.tags and "except" not in item.tags:
            roles = {(member.role, member.type): member.ref for member in item.members}
            if {("from", "w"), ("via", "n"), ("to", "w")} <= roles.keys():
                sign = (item.tags["restriction"], roles["to", "w"])
                signs[str(roles["via", "n"]), roles["from", "w"]].append(sign)

    def exits(node, came_by):
        for after, way in onward[node]:
            if all((way == to) == kind.startswith("only") for kind, to in signs[node, came_by]):
                yield after, way

    def legal(nodes):
        ways = {None}
        for start, end in pairwise(nodes):
            seen, frontier = set(), [step for way in ways for step in exits(start, way)]
            while frontier:
                step = frontier.pop()
                if step not in seen and step[0] not in junctions:
                    frontier += exits(*step)
                seen.add(step)
            ways = {way for node, way in seen if node == end}
        return bool(ways)

    return legal


@pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")
@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_map_runs_a_trip_and_no_car_breaks_a_rule(networks, tmp_path, pattern):
    paths = sorted(networks.glob(pattern))
    assert paths
    for number, path in enumerate(paths):
        file = tmp_path / f"{number}.toml"
        write_experiment(file, str(path), [])
        text = file.read_text().replace("cars = 200", "details = false\ncars = 100")
        file.write_text(re.sub(r"policies = .*", 'policies = ["select", "target"]', text))
        results = navsim.run(file)
        assert results.summary.arrival.min() > 0.99, path

        kind = pattern.split("/")[0]
        junctions = [set(map(str, results.map_nodes.node))] if kind == "osm" else []
        legal = globals()[f"{kind}_rules"](path, *junctions)
        for _, steps in results.steps.groupby(["policy", "car"]):
            nodes = [str(node) for node in (steps["from"].iloc[0], *steps["to"])]
            assert legal(nodes), (path, nodes)
