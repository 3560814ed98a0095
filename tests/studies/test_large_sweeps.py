"""A sweep's combinations are checked first, and made again when their points run."""

import pickle

import pytest

import navsim
from navsim.cli import terminal
from navsim.plans import recent
from navsim.plans.opening import open_experiment
from navsim.plans.study import Study
from navsim.studies.runner import run_study
from tests.builders import SHORTEST, assert_same_tables, fleet, grid_trip, town, trip

EXACT = {"cars": 0, "policies": ["select"], "details": False}


def test_checking_reports_progress_from_the_first_combination(monkeypatch, capsys):
    class EnoughError(Exception):
        pass

    def checked(done, total):
        bar.checked(done, total)
        if done == 3:
            raise EnoughError

    monkeypatch.setattr(terminal, "_SECONDS_TO_FIRST_LINE", 0)
    sweep = {"map.speed": list(range(1, 101)), "map.spacing": list(range(1, 1001))}
    with pytest.raises(EnoughError), terminal.progress_bar() as bar:
        Study(open_experiment(grid_trip(sweep=sweep, study=EXACT)), None, checked)
    assert "of 100,000 combinations checked, about" in capsys.readouterr().err


def test_a_studys_size_does_not_grow_with_the_maps_that_it_can_make_again(monkeypatch):
    def size(count):
        sweep = {"map.spacing": list(range(1, count + 1))}
        return len(pickle.dumps(Study(open_experiment(grid_trip(sweep=sweep, study=EXACT)))))

    monkeypatch.setattr(recent, "MOST_KEPT", 4)
    assert size(60) < 1.2 * size(6)


@pytest.mark.parametrize("source", ["file", "graph", "grid", "fleet"])
def test_combinations_made_again_give_the_same_results_without_the_files(
    source, tmp_path, monkeypatch
):
    links = tmp_path / "links.csv"
    links.write_text("from,to,length\nA,B,100\nB,D,100\nA,D,300\n")
    sweep = {"seed": [1, 2], "map.speed": [20.0, 30.0, 40.0]}
    on_file = {"map": {"file": str(links), "speed": 10.0}, "sweep": sweep}
    experiment = {
        "file": trip(**on_file, study={"cars": 5}),
        "graph": trip(sweep=sweep, study={"cars": 5}),
        "grid": grid_trip(sweep=sweep, study={"cars": 5}),
        "fleet": fleet(tmp_path, ("A", "D", 5, 0, 9), **on_file),
    }[source]
    graph = town(("A", "D", None, {"length": 100})) if source == "graph" else None
    expected = navsim.run(experiment, graph=graph)
    monkeypatch.setattr(recent, "MOST_KEPT", 1)
    study = pickle.loads(pickle.dumps(Study(open_experiment(experiment), graph)))
    for file in tmp_path.iterdir():
        file.unlink()
    results = run_study(study)
    assert_same_tables(results, expected)
    assert results.run == expected.run


@pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")
def test_a_graph_that_differs_only_under_a_later_combination_is_another_graph(tmp_path):
    def graph(banned):
        links = [("A", "B", 10), ("B", "D", 10), ("B", "C", 20), ("C", "D", 20)]
        return town(*links, banned_turns=banned)

    # With no noise a point fails, so that the others stay saved.
    sweep = {"map.turn_restrictions": [False, True], "target.noise": [0.1, 0.0]}
    experiment = trip(
        services=[SHORTEST | {"noise": 0.01}], sweep=sweep, study=EXACT, output={"formats": []}
    )
    navsim.run(experiment, graph=graph([]), out=tmp_path)
    with pytest.raises(navsim.InputError, match="graph has changed"):
        navsim.run(tmp_path, graph=graph([("A", "B", "D")]))
    results = navsim.run(experiment, graph=graph([("A", "B", "D")]), out=tmp_path)
    assert results.summary.set_index("point").time[2] == pytest.approx(50)
