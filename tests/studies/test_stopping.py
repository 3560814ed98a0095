"""A small version of the benchmark `stopping`, and other troubles of worker processes."""

import os
import signal
import subprocess
import sys
import threading

import pytest

import navsim
from benchmarks import stopping
from navsim import drawing, processes
from navsim.plans.opening import open_experiment
from navsim.plans.study import Study
from navsim.studies import executors
from navsim.studies.runner import run_study
from tests.builders import assert_same_tables, diamond, trip

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and /proc")

EXPERIMENT = trip(study={"cars": 5, "replications": 3}, output={"formats": ["svg"]})


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    (folder / "study.toml").write_text(stopping.STUDY)
    navsim.run(folder / "study.toml", out=folder / "out")
    return stopping.files(folder)


@pytest.mark.parametrize("how", [stopping.KILL_WORKER, stopping.INTERRUPT])
def test_a_signal_while_a_result_is_sent_costs_nothing(tmp_path, expected, how):
    assert stopping.trial(tmp_path, how, None, expected).sending


def test_ctrl_c_while_workers_start_prints_one_line(tmp_path):
    run = stopping.start(tmp_path)
    while not stopping.workers_of(run):
        assert run.poll() is None
    os.killpg(run.pid, signal.SIGINT)
    assert stopping.finish(run, 130).strip().splitlines() == [
        "Stopped. The same command goes on from the finished points."
    ]
    assert not (tmp_path / "out").exists()


def test_workers_end_with_a_killed_parent_and_take_their_files(tmp_path):
    script = (
        "import os, pathlib, time; from navsim.processes import Workers\n"
        "workers = Workers(pathlib.Path()); workers.call(0, os.getpid); workers.answer()\n"
        "workers.call(0, time.sleep, 600); os.kill(os.getpid(), 9)"
    )
    # The output closes only once the worker has gone.
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (-9, [])


def test_only_the_point_that_kills_its_worker_fails(monkeypatch):
    def run(parcel, number, threads):  # travels by value, like a function in a notebook
        if number == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return executors.PointResult(notes=[str(number)])

    monkeypatch.setattr(executors, "_load", os.fspath)
    monkeypatch.setattr(executors, "_run", run)
    study = Study(open_experiment(EXPERIMENT), diamond())
    results = dict(executors.on_processes(study, range(3), 2))
    assert (results[0].notes, results[2].notes) == (["0"], ["2"])
    assert "died twice" in results[1].error


def test_workers_that_cannot_start_are_not_tried_for_ever(monkeypatch):
    monkeypatch.setattr(executors, "_load", lambda parcel: os._exit(1))
    with pytest.raises(navsim.InputError, match="keeps dying before its first point"):
        navsim.run(EXPERIMENT, graph=diamond(), workers=2)


def test_a_study_that_cannot_travel_is_named():
    study = Study(open_experiment(EXPERIMENT), diamond())
    study.extra = threading.Lock()
    with pytest.raises(navsim.InputError, match=r"cannot be sent to workers: .*lock"):
        run_study(study, workers=2)


def test_a_script_needs_no_main_guard_and_its_own_classes_travel(tmp_path):
    (tmp_path / "script.py").write_text(
        "import networkx, navsim\n"
        "class Corner(str): pass\n"
        "graph = networkx.DiGraph([(Corner('A'), Corner('D'), {'time': 1})])\n"
        f"navsim.run({EXPERIMENT | {'output': {'formats': []}}}, graph=graph, workers=2, out='out')"
    )
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    assert list(navsim.load(tmp_path / "out").summary.point.unique()) == [0, 1, 2]


def test_the_share_of_a_dead_drawing_helper_is_drawn_all_the_same(tmp_path, monkeypatch):
    def draw_share(results, folder, share):
        drawn.extend(range(6)[share])
        return drawing._Share([], set())

    drawn, results = [], navsim.run(EXPERIMENT, graph=diamond())
    monkeypatch.setattr(drawing, "_draw_share", draw_share)
    monkeypatch.setattr(drawing, "_load_matplotlib", lambda: drawing._Share([], set()))
    monkeypatch.setattr(drawing, "_help", lambda *_: os._exit(1))
    with drawing.drawing_on(2, tmp_path) as draw:
        draw(results, tmp_path)
    assert sorted(drawn) == list(range(6))
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_call_brings_back_its_error_or_its_tables():
    results = navsim.run(EXPERIMENT, graph=diamond())
    with processes.Workers() as workers:
        workers.call(0, int, "x")
        with pytest.raises(ValueError, match="invalid literal"):
            workers.answer().value()
        workers.call(0, processes.fetch, workers.share(results))
        assert_same_tables(workers.answer().value(), results)
