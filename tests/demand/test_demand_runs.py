"""Whole runs: demand in each form meets maps, sweeps, saved folders and workers."""

import pickle

import pandas as pd
import pytest

import navsim
from navsim.plans.demand import load_demand
from navsim.plans.opening import open_experiment
from navsim.plans.study import Study
from tests.builders import assert_same_tables, diamond, fleet

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


def test_zone_ids_on_a_gmns_map(tmp_path):
    files = {
        "link.csv": "link_id,from_node_id,to_node_id,length,free_speed\n"
        "1,1,2,100,36\n2,2,3,100,36\n3,3,4,5000,36",
        "node.csv": "node_id,x_coord,y_coord,zone_id\n1,0,0,\n2,100,0,\n3,200,0,1\n4,5200,0,2",
        "od.csv": "o_zone_id,d_zone_id,volume\n1,2,1",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    experiment = fleet(tmp_path, map={"file": tmp_path}, fleet={"demand": tmp_path / "od.csv"})
    cars = navsim.run(experiment).cars
    assert cars[["origin", "destination", "travel_time"]].to_numpy().tolist() == [["3", "4", 500]]


def test_every_form_gives_one_result_and_needs_its_file_only_once(tmp_path):
    right = navsim.run(fleet(tmp_path, ("A", "D", 6, 600, 1200)), graph=diamond())
    pd.DataFrame({"D": [36]}, index=["A"]).to_excel(tmp_path / "od.xlsx")
    (tmp_path / "a.rou.xml").write_text(
        '<routes><flow fromJunction="A" toJunction="D" begin="600" end="1200" period="100"/>'
        "</routes>"
    )
    for settings in (
        {"demand": tmp_path / "od.xlsx", "per": "h", "start": "00:10", "end": "00:20"},
        {"demand": tmp_path / "a.rou.xml"},
    ):
        experiment = fleet(tmp_path, fleet=settings)
        assert_same_tables(navsim.run(experiment, graph=diamond()), right)
        study = pickle.loads(pickle.dumps(Study(open_experiment(experiment), diamond())))
        settings["demand"].unlink()
        variant = study.variants[0]
        flows = load_demand(variant.experiment.fleet, variant.network.roadmap, study.sources)
        assert flows.cars.tolist() == [6]


def test_clock_times_in_an_experiment_are_swept_and_saved(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,time\nA,B,10\n")
    (tmp_path / "od.csv").write_text("origin,destination,cars/h\nA,B,12\n")
    (tmp_path / "e.toml").write_text(
        'map.file = "links.csv"\ntarget.kind = "shortest"\nservices = [{ kind = "shortest" }]\n'
        'fleet = { demand = "od.csv", start = 08:00:00, end = "09:00" }\noutput.formats = []\n'
        'sweep."fleet.end" = [08:10:00, "08:15"]\n'
    )
    results = navsim.run(tmp_path / "e.toml", out=tmp_path / "out")
    assert results.cars.depart.tolist() == [28800, 29100, 28800, 29100, 29400]
    assert_same_tables(navsim.run(tmp_path / "out" / "run.json"), results)


ACROSS = [[1, 2], [3, 0]]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(ACROSS, index=[2, 3], columns=[0, 1]),
        pd.DataFrame(ACROSS, index=["2", "3"], columns=["0", "1"]),
        pd.DataFrame(ACROSS, index=range(2, 4), columns=["0", "1"]),
        pd.DataFrame(ACROSS, index=[2, 3]).T.rename_axis(columns="origin"),
        pd.DataFrame(ACROSS, index=[2, 3]).rename_axis(index="origin", columns="destination"),
        pd.DataFrame({"origin": [2, 2, 3], "destination": [0, 1, 0], "cars": [1, 2, 3]}, [7, 0, 5]),
        pd.DataFrame({"origin": ["2", "3"], "0": [1, 3], "1": [2, 0]}, index=[7, 5]),
    ],
)
def test_a_frames_labels_say_where_the_cars_go(tmp_path, frame):
    experiment = fleet(tmp_path, (0, 1, 1, 0, 0), map={"grid": [2, 2]})
    experiment["fleet"]["demand"] = frame
    cars = navsim.run(experiment).cars.groupby(["origin", "destination"]).size()
    assert cars.to_dict() == {(2, 0): 1, (2, 1): 2, (3, 0): 3}
