"""However a study is run, stopped and resumed, its files are those of a plain run."""

import json
import os
import subprocess
import sys
import time

import pytest

import navsim
from navsim import api
from navsim.plans.opening import open_experiment
from tests.builders import assert_same_tables, grid_trip

STUDY = """
[map]
file = "links.csv"
[trip]
random = 4
[target]
kind = "shortest"
noise = 0.2
[[services]]
name = "a"
kind = "shortest"
noise = 0.1
[[services]]
name = "b"
kind = "logit"
scale = 2.0
[study]
cars = 300
policies = ["select", "blend", "only:*"]
replications = 5
perturb = { services = 0.3, reward = 0.1 }
log = [0]
[sweep]
"reward.per_second" = [-0.1, -0.2]
[output]
formats = []
"""
LINKS = "from,to,time,oneway\nA,B,3,no\nB,C,2,no\nC,D,4,no\nD,E,1,no\nE,A,6,no\nB,D,5,no\n"
POINTS = 40


def make_project(folder):
    (folder / "study.toml").write_text(STUDY)
    (folder / "links.csv").write_text(LINKS)
    return folder


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("plain"))
    navsim.run(folder / "study.toml", out=folder / "out")
    return folder / "out"


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path)


@pytest.fixture
def start():
    processes = []

    def start(*arguments, cwd, hash_seed=1):
        environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", *arguments]
        processes.append(subprocess.Popen(command, cwd=cwd, env=environment, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished_points(project):
    return len(list(project.glob("out/.navsim/points-*/*.zip")))


def assert_same_files(process, project, plain):
    errors = process.communicate(timeout=240)[1]
    assert process.returncode == 0, errors
    assert {p.name for p in (project / "out").iterdir()} == {p.name for p in plain.iterdir()}
    for path in plain.glob("*.csv"):
        assert (project / "out" / path.name).read_bytes() == path.read_bytes(), path.name
    return errors


RUN = ("navsim", "run", "study.toml", "--out", "out")


def test_a_killed_study_goes_on(project, plain, start):
    first = start(*RUN, cwd=project)
    wait_until(lambda: finished_points(project) >= 2)
    first.kill()
    assert "Traceback" not in first.communicate()[1]
    assert first.returncode != 0
    done = finished_points(project)
    errors = assert_same_files(
        start(*RUN, "--workers", "2", cwd=project, hash_seed=2), project, plain
    )
    assert f"Going on from {done} of {POINTS}" in errors


def test_a_real_dask_cluster_that_loses_a_worker(project, plain, start, tmp_path_factory):
    cluster = tmp_path_factory.mktemp("cluster")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", "address.json")
    start("dask", "scheduler", "--port", "0", *local, cwd=cluster)
    workers = [
        start("dask", "worker", "--nthreads", "2", "--no-nanny", *local, cwd=cluster, hash_seed=n)
        for n in (4, 5)
    ]
    file = cluster / "address.json"
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    process = start(*RUN, "--scheduler", json.loads(file.read_text())["address"], cwd=project)
    # The workers must not need the user's files.
    wait_until(lambda: finished_points(project))
    (project / "links.csv").unlink()
    workers[0].kill()
    assert_same_files(process, project, plain)


@pytest.mark.parametrize(
    ("file", "old", "new"), [("study.toml", "0.3", "0.4"), ("links.csv", "B,D,5", "B,D,1")]
)
def test_points_of_a_changed_study_are_not_mixed_in(project, file, old, new):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    study = project / "study.toml"
    study.write_text(STUDY.replace("replications = 5", "replications = 1"))
    with pytest.raises(KeyboardInterrupt):
        api.execute(open_experiment(study), project / "out", None, 1, None, stop)
    assert finished_points(project) == 3
    (project / file).write_text((project / file).read_text().replace(old, new))
    assert_same_tables(navsim.run(study, out=project / "out"), navsim.run(study))


def test_a_large_maps_tables_are_the_same_on_any_number_of_threads(monkeypatch):
    experiment = grid_trip(map={"grid": [110, 110]}, trip={"horizon": 20}, study={"cars": 5})
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NAVSIM_THREADS", threads)
        results.append(navsim.run(experiment))
    assert_same_tables(*results)
