import csv
import json
import math
import re
from pathlib import Path

import pytest

import navsim
from navsim.results import folder as folders
from tests.builders import (
    SHORTEST,
    assert_same_tables,
    diamond,
    fleet,
    needs_latex,
    town,
    trip,
    typeset,
)

NO_FIGURES = {"formats": []}
ODD_NAMES = ["=1+1", "a_b & 50%", "$x", "../x", "'quoted", "-5", "NA", "1e3", 'a,"b"\\|[~]']


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("tables", ["csv", "parquet"])
@pytest.mark.parametrize("ids", [("007", "7", "NA"), (1, 2**40, -3), ((0, 0), 5, "=x")])
def test_a_folder_reads_back_exactly(tmp_path, tables, ids):
    a, b, c = ids
    experiment = trip(
        a,
        c,
        services=[SHORTEST | {"name": name} for name in ODD_NAMES],
        sweep={"reward.per_second": [-0.5, 0.0]},
        study={"cars": 5},
        output=NO_FIGURES | {"tables": tables},
    )
    results = navsim.run(experiment, graph=town((a, b, 1), (b, c, 1), (a, c, 3)), out=tmp_path)
    assert (tmp_path / f"steps.{tables}").exists()
    assert_same_tables(results, navsim.load(tmp_path))


def test_a_fleets_folder_reads_back_exactly(tmp_path):
    incident = {"node": "D", "start": 30, "closed": True}
    experiment = fleet(tmp_path, ("A", "D", 9, 0, 40), incidents=[incident], output=NO_FIGURES)
    with pytest.warns(navsim.NavsimWarning, match="stranded"):
        results = navsim.run(experiment, graph=diamond(), out=tmp_path / "out")
    assert_same_tables(results, navsim.load(tmp_path / "out"))


@pytest.fixture
def oddly_named(tmp_path):
    services = [SHORTEST | {"name": name} for name in ODD_NAMES]
    experiment = trip(services=services, reward={"nodes": {"B": 5.0}}, output=NO_FIGURES)
    navsim.run(experiment, graph=diamond(), out=tmp_path / "deep" / "out")
    return tmp_path / "deep" / "out"


def test_users_text_stays_text_and_numbers_stay_numbers(oddly_named):
    with (oddly_named / "service_by_step.csv").open() as file:
        names = {row["service"] for row in csv.DictReader(file)}
    assert {"'=1+1", "-5", "a_b & 50%"} <= names
    with (oddly_named / "summary.csv").open() as file:
        assert float(next(csv.DictReader(file))["cost"]) < 0
    assert r"a\_b \& 50\% only & $-4.7893$" in (oddly_named / "summary.tex").read_text()
    rows = [row for row in (oddly_named / "summary.md").read_text().splitlines() if "|" in row]
    assert len({row.replace(r"\|", "").count("|") for row in rows}) == 1
    assert list(oddly_named.parent.iterdir()) == [oddly_named]


@needs_latex
@pytest.mark.parametrize("long", [False, True])
def test_the_latex_table_compiles_and_fits_a_page(oddly_named, long):
    if long:
        sweep = {"target.noise": [n / 100 for n in range(1, 31)], "study.services": [["fast"]]}
        experiment = trip(sweep=sweep, study={"cars": 0, "details": False}, output=NO_FIGURES)
        navsim.run(experiment, graph=diamond(), out=oddly_named)
    needs = re.search(r"usepackage{(\S+)}", (oddly_named / "summary.tex").read_text())[1]
    assert "Overfull" not in typeset(oddly_named, needs, r"\input{summary}")


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "links.csv").write_text("from,to,time\nA,B,1\nB,D,1\nA,D,5\n")
    experiment = trip(
        map={"file": "links.csv"},
        services=[SHORTEST, {"kind": "route", "nodes": ["D"], "avoid": {"links": [["A", "B"]]}}],
        reward={"nodes": {"B": -math.inf}},
        study={"cars": 20},
        output=NO_FIGURES,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        navsim.run(experiment, out="out")
    return folder


def test_run_json_runs_again_even_after_the_project_moves(project):
    moved = project.rename(project.with_name("moved"))
    run = json.loads((moved / "out/run.json").read_text(), parse_constant=pytest.fail)
    assert (run["format"], list(run["inputs"]), run["seeds"]) == (1, ["links.csv"], [[1, 0, 0]])
    assert_same_tables(navsim.load(moved / "out"), navsim.run(moved / "out/run.json"))


def test_run_json_refuses_a_changed_input(project):
    (project / "links.csv").write_text("from,to,time\nA,B,1\nB,D,1\nA,D,6\n")
    with pytest.raises(navsim.InputError, match=r"links\.csv has changed"):
        navsim.run(project / "out/run.json")


@pytest.mark.parametrize("name", ["summary.csv", "routes.csv", "run.json"])
def test_files_that_navsim_did_not_write_are_never_replaced(project, tmp_path, name):
    results = navsim.load(project / "out")
    (tmp_path / "other").mkdir()
    for folder in (project / "out", tmp_path / "other"):
        (folder / name).write_text("mine")
        before = contents(folder)
        with pytest.raises(navsim.InputError, match="navsim did not write"):
            navsim.save(results, folder)
        assert contents(folder) == before


def test_a_new_run_drops_its_own_stale_files_and_keeps_the_users(project):
    (project / "out/notes.txt").write_text("mine")
    navsim.run(trip(study={"cars": 0}, output=NO_FIGURES), graph=diamond(), out=project / "out")
    assert not (project / "out/steps.csv").exists()
    assert (project / "out/notes.txt").read_text() == "mine"


def test_failed_runs_leave_earlier_results_whole(project):
    out, before = project / "out", contents(project / "out")
    with pytest.raises(navsim.InputError):
        navsim.run(trip(target=SHORTEST), graph=diamond(), out=out)

    def interrupt(results, folder):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        folders.write(navsim.run(trip(), graph=diamond()), out, interrupt)
    assert contents(out) == before

    with pytest.warns(navsim.NavsimWarning):
        partly = trip(sweep={"target.noise": [0.1, 0.0]}, output=NO_FIGURES)
        navsim.run(partly, graph=diamond(), out=out)
    assert contents(out).items() >= before.items()
    assert len(navsim.load(out / "incomplete").failures) == 1


def test_a_save_cut_off_while_its_files_move_in_is_completed_later(project, monkeypatch):
    results, replace = navsim.run(trip(output=NO_FIGURES), graph=diamond()), Path.replace

    def cut_off(source, target):
        if source.name == "routes.csv":
            raise KeyboardInterrupt
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut_off)
        navsim.save(results, project / "out")
    assert_same_tables(results, navsim.load(project / "out"))


def test_a_newer_format_is_named(project):
    manifest = project / "out/run.json"
    manifest.write_text(manifest.read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(navsim.InputError, match="Upgrade navsim"):
        navsim.load(project / "out")


def test_a_run_writes_nothing_until_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    navsim.run(trip(), graph=diamond())
    assert not list(tmp_path.iterdir())
