import re
from xml.etree import ElementTree

import pytest

import navsim
from navsim.results.sumo_routes import route_files
from tests.builders import SHORTEST, fleet, grid_trip

pytest.importorskip("sumolib")
pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

NET = """<net version="1.16">
<edge id="007" from="A" to="B"><lane id="007_0" speed="10" length="100"/></edge>
<edge id="-é&amp;#1" from="B" to="C"><lane id="-é&amp;#1_0" speed="10" length="30"/></edge>
<edge id="slow" from="B" to="C"><lane id="slow_0" speed="1" length="30"/></edge>
<junction id="A" type="dead_end" x="0" y="0" incLanes=""/>
<junction id="B" type="priority" x="100" y="0" incLanes=""/>
<junction id="C" type="dead_end" x="130" y="0" incLanes=""/>
<connection from="007" to="-é&amp;#1" fromLane="0" toLane="0" dir="s" state="M"/>
<connection from="007" to="slow" fromLane="0" toLane="0" dir="s" state="M"/>
</net>"""
ROWS = [("A", "C", 1, 9, 9), ("B", "C", 1, 0.25, 0.25), ("C", "A", 1, 1, 1), ("B", "B", 1, 2, 2)]


def run(folder, out=None, **parts):
    (folder / "a.net.xml").write_text(NET, "utf-8")
    parts = {"map": {"file": str(folder / "a.net.xml")}, "study": {"policies": ["select"]}} | parts
    return navsim.run(fleet(folder, *ROWS, **parts), out=out)


def vehicles(text):
    root = ElementTree.fromstring(text.encode())
    return [(car.get("id"), float(car.get("depart")), car[0].get("edges").split()) for car in root]


def test_cars_that_moved_are_listed_by_departure_with_their_edges(tmp_path):
    results = run(tmp_path)
    files = route_files(results)
    text = files["point_0_policy_1_select.rou.xml"]
    assert vehicles(text) == [("0", 0.25, ["-é&#1"]), ("3", 9, ["007", "-é&#1"])]
    assert "left out: 2" in text
    assert "status" not in text
    results.tables |= {name: results.tables[name][::-1] for name in ("cars", "steps")}
    assert route_files(results) == files


def test_a_car_that_did_not_arrive_has_the_edges_that_it_drove_and_its_status(tmp_path):
    (text,) = route_files(run(tmp_path, fleet={"until": 12})).values()
    assert vehicles(text)[-1] == ("3", 9, ["007"])
    assert text.count('<param key="status" value="unfinished"/>') == 1


def test_each_logged_point_and_policy_has_a_file_with_a_safe_name(tmp_path):
    names = ["a/b", "A B", "../..", "道", "x" * 300]
    results = run(
        tmp_path,
        services=[SHORTEST | {"name": name} for name in names],
        study={"policies": ["only:*"], "replications": 3, "log": [0, 2]},
    )
    files = route_files(results)
    assert len(files) == 10
    assert all(re.fullmatch(r"point_[02]_policy_\w{1,50}\.rou\.xml", n, re.ASCII) for n in files)
    assert all(name == name.lower() for name in files)


def test_a_point_on_another_map_has_no_file(tmp_path):
    study = {"policies": ["select"], "log": True}
    results = run(tmp_path, sweep={"map.turn_restrictions": [True, False]}, study=study)
    assert set(results.steps["point"]) == {0, 1}
    assert list(route_files(results)) == ["point_0_policy_1_select.rou.xml"]


def test_there_are_none_without_a_log_a_fleet_or_a_sumo_net(tmp_path):
    assert route_files(run(tmp_path, study={"log": False})) == {}
    assert route_files(navsim.run(fleet(tmp_path, (0, 3, 1, 0, 0), map={"grid": [2, 2]}))) == {}
    trip = navsim.run(grid_trip(study={"cars": 2}))
    trip.map_links["id"] = "edge"
    assert route_files(trip) == {}


def test_a_saved_run_holds_the_files_and_the_ids_as_text(tmp_path):
    results = run(tmp_path, tmp_path / "out")
    ((name, text),) = route_files(results).items()
    assert (tmp_path / "out" / name).read_text("utf-8") == text
    assert route_files(navsim.load(tmp_path / "out")) == {name: text}
