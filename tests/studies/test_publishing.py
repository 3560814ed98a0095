"""A saved folder holds no absolute path, and still runs again."""

import json
import shutil

import pytest
from matplotlib.figure import Figure

import navsim
from navsim.sources import EXPERIMENTS, MAPS
from navsim.studies import executors
from tests.builders import SHORTEST, assert_same_tables, fleet, grid_trip, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

QUICK = {"study": {"cars": 0, "policies": ["select"]}, "output": {"formats": []}}


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "alice" / "data"
    folder.mkdir(parents=True)
    for name, time in (("links.csv", 1), ("slow.csv", 2)):
        (folder / name).write_text(f"from,to,time\nA,B,{time}\nB,D,1\nA,D,5\n")
    return folder


def saved_text(folder):
    return "".join(path.read_text() for path in folder.iterdir() if path.is_file())


@pytest.mark.parametrize("how", ["absolute", "home", "relative", "mixed", "swept", "linked"])
def test_paths_are_saved_relative_and_the_project_can_move(data, tmp_path, monkeypatch, how):
    home, links = data.parent, str(data / "links.csv")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(home if how in ("relative", "mixed") else EXPERIMENTS)
    (home / "link").symlink_to(data)
    experiment = {
        "absolute": fleet(data, ("A", "D", 3, 0, 9), map={"file": links}, output={"formats": []}),
        "home": trip(map={"file": "~/data/links.csv"}, **QUICK),
        "relative": trip(map={"file": "data/links.csv"}, **QUICK),
        "mixed": fleet(data, ("A", "D", 3, 0, 9), map={"file": "data/links.csv"})
        | {"output": {"formats": []}},
        "swept": trip(
            map={"file": "/alice/never/read.csv"},
            sweep={"map.file": [links, str(data / "slow.csv")]},
            **QUICK,
        ),
        "linked": trip(map={"file": str(home / "link/links.csv")}, **QUICK),
    }[how]
    results = navsim.run(experiment, out=home / "out")
    assert "alice" not in saved_text(home / "out")
    assert results.run["experiment"]["map"]["file"] == experiment["map"]["file"]
    moved = home.rename(tmp_path / "bob")
    saved = navsim.load(moved / "out")
    assert_same_tables(saved, navsim.run(moved / "out/run.json"))
    navsim.save(saved, tmp_path / "copy")
    assert_same_tables(saved, navsim.run(tmp_path / "copy"))
    if how == "swept":
        assert list(saved.summary["map.file"]) == ["links.csv", "slow.csv"]


def test_messages_and_tracebacks_name_files_alone(data, monkeypatch):
    def run(study, point):
        if point.number:
            raise RuntimeError(f"{data / 'links.csv'} upset me")
        result = run_point(study, point)
        result.notes.append(f"{data / 'links.csv'}, line 2: km/h and/or A/B")
        result.warnings.append(f"The folder {data} is odd, like {MAPS / 'x.csv'}.")
        return result

    run_point = executors.run_trip_point
    monkeypatch.setattr(executors, "run_trip_point", run)
    experiment = trip(map={"file": str(data / "links.csv")}, sweep={"seed": [1, 2]}, **QUICK)
    navsim.run(experiment, out=data / "out")
    saved = navsim.load(data / "out")
    assert "Point 0: links.csv, line 2: km/h and/or A/B" in saved.notes
    assert "Point 0: The folder data is odd, like x.csv." in saved.warnings
    assert 'File "executors.py", line' in saved.failures.error[0]
    assert saved.failures.error[0].endswith("RuntimeError: links.csv upset me\n")


def test_names_that_look_like_paths_stay(data):
    (data / "links.csv").write_text("from,to,time\n/a/1,/,1\n")
    services = [SHORTEST | {"name": "/fast"}]
    experiment = trip("/a/1", "/", map={"file": str(data / "links.csv")}, services=services)
    results = navsim.run(experiment | QUICK, out=data / "out")
    assert_same_tables(results, navsim.run(data / "out"))
    assert navsim.load(data / "out").run["experiment"]["services"][0]["name"] == "/fast"


def test_a_run_with_no_files_says_nothing_of_where_it_ran(data, tmp_path, monkeypatch):
    monkeypatch.chdir(data)
    navsim.run(grid_trip(**QUICK), out=tmp_path / "out")
    assert json.loads((tmp_path / "out/run.json").read_text())["input_folders"] == ["."]


def test_swept_maps_can_be_drawn_from_the_saved_folder(data):
    files = [str(MAPS / "helsinki_links.csv"), str(shutil.copy(MAPS / "helsinki_links.csv", data))]
    experiment = trip(sweep={"map.file": files}, **QUICK) | {"trip": {"random": 1}}
    navsim.run(experiment, out=data / "out")
    assert str(MAPS) not in saved_text(data / "out")
    saved = navsim.load(data / "out")
    assert navsim.figures.link_use_map(saved, ax=Figure().add_subplot()).collections


@pytest.mark.parametrize("inputs", ["inside", "beside", "working folder", "as of release 0.1.0"])
def test_a_folder_that_moved_alone_finds_its_inputs(data, tmp_path, monkeypatch, inputs):
    monkeypatch.chdir(data)
    results = navsim.run(trip(map={"file": "links.csv"}, **QUICK), out="deep/er/out")
    (tmp_path / "far").mkdir()
    out = (data / "deep/er/out").rename(tmp_path / "far/out")
    if inputs != "working folder":
        monkeypatch.chdir(tmp_path)
    if inputs in ("inside", "beside"):
        shutil.copy(data / "links.csv", out if inputs == "inside" else out.parent)
    elif inputs != "working folder":
        run = json.loads((out / "run.json").read_text())
        (out / "run.json").write_text(json.dumps(run | {"input_folders": ["../../..", str(data)]}))
    assert_same_tables(results, navsim.run(out))
