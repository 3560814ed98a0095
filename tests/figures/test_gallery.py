import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import navsim
from navsim.figures import gallery, saving
from navsim.figures.sheet import fit
from tests.figures.making import run, run_on

MAPS = {"route", "service_routes", "regret_map", "link_use"}
SAMPLES = {"distribution", "convergence"}
TRIP = {"comparison", "service_share"} | MAPS | SAMPLES
FLEET = {"comparison", "service_share", "distribution", "congestion", "flows", "cars"}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture
def names_drawn(tmp_path, monkeypatch):
    """What draw_all would write. With `check`, each figure is laid out and must fit its page."""

    def names_drawn(results, width="single", check=False):
        names = set()

        def write(figure, paths, width, preview):
            names.add(paths[0].stem)
            words = " ".join(text.get_text() for text in figure.findobj(Text))
            assert not re.search(r"only:|\b(fleet|reward|target)\.\w|Ties|Exact values", words)
            if check:
                fit(figure, saving.inches(width))
                saving.lay_out(figure, figure.get_layout_engine())
                inner, (wide, tall) = figure.get_tightbbox(), figure.get_size_inches()
                assert min(inner.x0, inner.y0, wide - inner.x1, tall - inner.y1) >= 0, paths[0].stem

        animate = gallery.animate
        with monkeypatch.context() as patch:
            patch.setattr(gallery, "write", write)
            patch.setattr(gallery, "animate", lambda *a: names.add(animate(*a, frames=2).stem))
            pictures = gallery.draw_all(results, tmp_path, width=width, formats=["png"])
        assert [picture.fault for picture in pictures if picture.fault] == []
        return names

    return names_drawn


def test_files_are_written_and_nothing_else_changes(tmp_path):
    results, before = run(study={"details": False, "cars": 0}), dict(mpl.rcParams)
    gallery.draw_all(results, tmp_path / "figures", width="single", formats=["pdf", "svg"])
    assert {path.name for path in tmp_path.rglob("*.*")} == {
        f"comparison.{ending}" for ending in ("pdf", "svg", "txt", "tex")
    }
    assert pyplot.get_fignums() == []
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("width", ["single", "double"])
def test_the_papers_figures_fit(paper, names_drawn, width):
    supplement = {"pmfs_target", "pmfs_service_1", "pmfs_service_2", "pmfs_service_3"}
    expected = {"setup", "case_1", "case_2", "comparison", "regret_map"} | supplement
    assert names_drawn(paper, width, check=True) == expected


def test_a_studys_figures_fit(study, names_drawn):
    sweeps = {f"sweep_{measure}_{n}" for measure in ("cost", "regret") for n in (1, 2)}
    expected = TRIP - {"service_routes"} | sweeps | {"heat_map", "regret_and_bound"}
    assert names_drawn(study, check=True) == expected


def test_a_fleets_figures_fit(fleet, names_drawn):
    assert names_drawn(fleet, check=True) == FLEET | {"sweep_travel_time", "sweep_cost"}


def test_long_names_fit(names_drawn):
    services = [{"name": f"{n} a very wordy name " * 4, "kind": "shortest"} for n in "AB"]
    assert names_drawn(run(services=services), check=True) == TRIP


def test_no_coordinates(names_drawn):
    assert names_drawn(run_on("abcd", placed=False)) == TRIP - MAPS


def test_no_map_and_no_destination(names_drawn, tmp_path):
    np.save(tmp_path / "p.npy", np.full((3, 3), 1 / 3))
    table = {"kind": "table", "file": str(tmp_path / "p.npy")}
    parts = {"map": None, "trip": {"origin": 0, "horizon": 3}, "reward": None}
    assert names_drawn(run(target=table, services=[table], **parts)) == TRIP - MAPS


def test_infinite_costs(names_drawn):
    services = [{"kind": "route", "nodes": [1, 4, 7]}, {"kind": "shortest", "noise": 0.5}]
    results = run(
        target=services[0],
        services=services,
        study={"cars": 20, "policies": ["only:2", "only:1"]},
        sweep={"reward.nodes.5": [0.0, -np.inf]},
    )
    assert np.isinf(results.summary["cost"][0])
    expected = TRIP - {"convergence"} | {"sweep_cost", "sweep_regret"}
    assert names_drawn(results, check=True) == expected


def test_a_mixed_fleet(fleet_with, names_drawn):
    assert names_drawn(fleet_with({"shares": {"select": 0.5, "only:low": 0.5}}, study={})) == FLEET


def test_a_fleet_in_which_no_car_arrives(fleet_with, names_drawn):
    assert names_drawn(fleet_with({"until": 5})) == FLEET


def test_one_car_one_step_and_several_origins(names_drawn):
    trip = {"origins": {"5": 0.5, "7": 0.5}, "destination": 8, "horizon": 1}
    target, service = ({"kind": "shortest", "noise": noise} for noise in (0.3, 0.1))
    assert names_drawn(run(trip=trip, target=target, services=[service], study={"cars": 1})) == TRIP


def test_every_point_failed(names_drawn):
    results = run(study={"cars": 0}, sweep={"trip.origin": [1, 8]})
    results.tables["summary"] = results.summary[:0]
    assert names_drawn(results) == set()


class First:
    def __init__(self, problem, rng):
        pass

    def choose(self, step, state):
        return 0


@pytest.mark.parametrize("sampler", ["batch", "simpy"])
def test_a_driver_with_episodes_beside_a_policy(names_drawn, sampler):
    study = {"cars": 4, "episodes": 3, "policies": ["select", "own"], "sampler": sampler}
    results = run(policies={"own": {"driver": First}}, study=study)
    assert names_drawn(results) == TRIP - {"service_routes"} | {"learning"}
    told = navsim.figures.caption(navsim.figures.cost_distribution(results))
    assert ("4 sampled trips" if sampler == "batch" else "4 to 12 sampled trips") in told


@pytest.mark.parametrize("broken", ["figures.gallery.comparison", "report.page.atlas"])
def test_a_fault_in_drawing_costs_no_table(tmp_path, monkeypatch, broken):
    monkeypatch.setattr(f"navsim.{broken}", lambda *_, **__: 1 / 0)
    results = run(study={"details": False, "cars": 0}, output={"formats": ["svg"]})
    with pytest.warns(RuntimeWarning, match="could not be drawn.*ZeroDivisionError"):
        navsim.save(results, tmp_path)
    assert navsim.load(tmp_path).summary.equals(results.summary)
