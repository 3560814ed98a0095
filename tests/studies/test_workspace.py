"""One run at a time has a folder, tidies it, and says when the disk is full."""

import errno
import os
import sys
from pathlib import Path

import filelock
import pytest

import navsim
from navsim import api
from navsim.plans.opening import open_experiment
from navsim.results import storage
from navsim.studies import executors
from tests.builders import assert_same_tables, grid_trip

EXPERIMENT = grid_trip(study={"cars": 100, "replications": 3}, output={"formats": []})


@pytest.fixture(scope="module")
def results():
    return navsim.run(EXPERIMENT)


def test_a_second_writer_is_told_at_its_start_and_a_reader_is_let_in(tmp_path, results):
    def meanwhile(done, total):
        for write in (
            lambda: navsim.run(EXPERIMENT | {"services": "is not even read"}, out=tmp_path),
            lambda: navsim.save(results, tmp_path),
            lambda: api.redraw(tmp_path, None, ["svg"]),
        ):
            with pytest.raises(navsim.InputError, match="Another run is using"):
                write()
        told.append(len(navsim.load(tmp_path).summary))

    told = []
    navsim.save(results, tmp_path)
    api.execute(open_experiment(EXPERIMENT), tmp_path, None, 1, None, meanwhile)
    assert told == [len(results.summary)] * 4
    assert not (tmp_path / ".navsim").exists()


def test_what_killed_runs_left_is_gone_after_a_whole_run(tmp_path):
    for name in ("stage-x/steps.csv", "workers-x/0", "points-other/0.zip", "lock"):
        (tmp_path / ".navsim" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / ".navsim" / name).touch()
    navsim.run(EXPERIMENT, out=tmp_path)
    assert not (tmp_path / ".navsim").exists()


def test_a_refused_run_leaves_no_new_folder_and_removes_no_old_one(tmp_path):
    (tmp_path / "mine").mkdir()
    for folder in (tmp_path / "mine/new/out", tmp_path / "mine"):
        with pytest.raises(navsim.InputError, match="seed"):
            navsim.run(EXPERIMENT | {"seed": -1}, out=folder)
        assert list(tmp_path.rglob("*")) == [tmp_path / "mine"]


def test_a_disk_that_has_no_locks_gets_a_warning(tmp_path, results, monkeypatch):
    def acquire(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", acquire)
    with pytest.warns(navsim.NavsimWarning, match="cannot be locked"):
        navsim.save(results, tmp_path)
    assert_same_tables(navsim.load(tmp_path), results)


@pytest.mark.skipif(sys.platform == "win32", reason="needs ulimit")
@pytest.mark.usefixtures("results")  # so that nothing is compiled under the limit
def test_a_limit_on_file_size_names_the_folder(tmp_path):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(navsim.InputError, match=r"no room to write in .*out \(File too large\)"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, before[1]))
        try:
            navsim.run(EXPERIMENT, out=tmp_path / "out")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
@pytest.mark.parametrize(("owner", "name"), [(storage, "write_table"), (Path, "write_bytes")])
def test_a_disk_that_fills_while_tables_or_figures_are_saved_loses_no_point(
    tmp_path, results, monkeypatch, code, owner, name
):
    def full(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.raises(navsim.InputError) as caught:
        patch.setattr(owner, name, full)
        navsim.run(EXPERIMENT | {"output": {"formats": ["svg"]}}, out=tmp_path)
    assert f"no room to write in {tmp_path} (" in str(caught.value)
    assert "the same command goes on" in str(caught.value)
    monkeypatch.delattr(executors, "run_trip_point")
    assert_same_tables(navsim.run(EXPERIMENT, out=tmp_path), results)
