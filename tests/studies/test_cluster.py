"""A Dask cluster in this process, on the loopback address, that meets each kind of trouble."""

import pydoc
import socket

import pytest

import navsim
from navsim import api
from navsim.plans.opening import open_experiment
from navsim.studies import cluster as clusters
from tests.builders import assert_same_tables, grid_trip

distributed = pytest.importorskip("distributed")

EXPERIMENT = grid_trip(study={"cars": 5, "replications": 4}, output={"formats": []})


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(clusters, "_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(clusters, "_TASKS_AHEAD", 1)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **local, **quiet
    ) as cluster:
        yield cluster


def test_a_client_is_used_and_left_open_and_empty(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        assert_same_tables(navsim.run(EXPERIMENT, scheduler=client), navsim.run(EXPERIMENT))
        assert client.submit(abs, -1).result() == 1
        assert cluster.workers[0].state.executed_count == 6
    with pytest.raises(navsim.InputError, match="client is not connected"):
        navsim.run(EXPERIMENT, scheduler=client)


def test_a_lost_scheduler_stops_the_run_and_saves_no_summary(cluster, tmp_path):
    def cut_off(done, total):
        if done == 1:
            cluster.scheduler_comm.timeout = 0.1  # else the cluster takes long to close
            cluster.sync(cluster.scheduler.close)

    with pytest.raises(navsim.InputError, match=r"scheduler at \S+ was lost.*same command goes on"):
        api.execute(
            open_experiment(EXPERIMENT), tmp_path, None, 1, cluster.scheduler_address, cut_off
        )
    assert not (tmp_path / "summary.md").exists()
    assert list(tmp_path.glob(".navsim/points-*/*.zip"))
    assert_same_tables(navsim.run(EXPERIMENT, out=tmp_path), navsim.run(EXPERIMENT))


@pytest.mark.parametrize("finished", [0, 1])
def test_no_workers_at_the_start_or_later(cluster, monkeypatch, finished):
    def dismiss(done, total):
        if done == finished:
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

    monkeypatch.setattr(clusters, "_NO_WORKER_SECONDS", 0.5)
    address = cluster.scheduler_address
    with (
        pytest.warns(navsim.NavsimWarning, match="has no workers"),
        pytest.raises(navsim.InputError, match=f"no workers for .*dask worker {address}"),
    ):
        api.execute(open_experiment(EXPERIMENT), None, None, 1, address, dismiss)


def test_an_adaptive_cluster_is_given_work_to_grow_for(cluster):
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    cluster.adapt(minimum=0, maximum=1, interval="20ms", wait_count=100)
    assert not navsim.run(EXPERIMENT, scheduler=cluster).run["failed"]


@pytest.mark.parametrize(
    ("found", "message"),
    [
        ([None], r"scheduler at \S+ cannot import navsim"),
        (["0.0.1"], r"scheduler at \S+ has navsim 0\.0\.1, not "),
        ([navsim.__version__, None], r"worker at \S+ cannot import navsim"),
        ([navsim.__version__, "0.0.1"], r"worker at \S+ has navsim 0\.0\.1, not "),
    ],
)
def test_a_missing_or_different_navsim_is_named(cluster, monkeypatch, found, message):
    def locate(name):
        return pydoc.found.pop(0)

    # The scheduler is asked first, then the worker. Both share this process's modules.
    monkeypatch.setattr(pydoc, "found", list(found), raising=False)
    monkeypatch.setattr(pydoc, "locate", locate)
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(EXPERIMENT, scheduler=cluster.scheduler_address)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"numpy": "1.0"}, r"has numpy \S+, not 1\.0"), ({"code": "abc"}, "another commit")],
)
def test_a_worker_that_joins_with_other_software_runs_nothing(change, message):
    with pytest.raises(navsim.InputError, match=message):
        clusters._run(b"", 0, clusters._software() | change)


def test_an_address_with_no_scheduler_and_what_is_no_address(monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused, pytest.raises(navsim.InputError, match="No Dask scheduler"):
        unused.bind(("127.0.0.1", 0))
        navsim.run(EXPERIMENT, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    with pytest.raises(navsim.InputError, match="Give an address, or a Dask Client"):
        navsim.run(EXPERIMENT, scheduler=8786)
