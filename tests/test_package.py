import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import pytest

import navsim
from navsim.plans.opening import bundled_names, open_experiment
from navsim.plans.study import Study
from tests.builders import assert_same_tables

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("control", "files", "roads", "behaviors", "fitting", "simulation"),
    *("plans", "results", "studies", "figures", "report"),
]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it(layer):
    source = "".join(path.read_text("utf-8") for path in (ROOT / "navsim" / layer).rglob("*.py"))
    imported = set(re.findall(r"(?:from|import) navsim(?:\.| import )(\w+)", source))
    assert not imported & {*LAYERS[LAYERS.index(layer) + 1 :], "api", "cli"}


def test_no_modules_import_each_other_in_a_circle():
    imports = nx.DiGraph()
    for path in (ROOT / "navsim").glob("*/**/[a-z]*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for other in re.findall(r"from (navsim[\w.]+) import", path.read_text("utf-8")):
            imports.add_edge(module, other)
    assert [circle for circle in nx.simple_cycles(imports) if len(circle) > 1] == []


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_experiments_are_sound(name):
    study = Study(open_experiment(name))
    assert study.points
    assert not study.warnings


def test_the_simulated_trips_come_from_the_bundled_habit():
    trips = navsim.follow(navsim.load_problem("helsinki")).sample(100, seed=1)
    rows = (ROOT / "experiments/helsinki_simulated_trips.csv").read_text("utf-8").splitlines()
    assert rows[0].startswith("Simulated")
    visits = [f"{i},{node}" for i, nodes in enumerate(trips, start=1) for node in nodes]
    assert set(rows[2:]) == set(visits)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/saved/*/*/")), ids=lambda p: p.name)
def test_released_folders_open_and_run_again(folder):
    saved = navsim.load(folder)
    assert len(saved.summary)
    again = navsim.run(folder.with_suffix(".toml"))
    # A later release may add tables, columns and measures.
    known = again.overview.measure.isin(saved.overview.measure)
    again.tables["overview"] = again.overview[known].reset_index(drop=True)
    again.tables = {name: again.tables[name][list(table)] for name, table in saved.tables.items()}
    assert_same_tables(saved, again, exact=False)
    assert navsim.run(folder / "run.json").summary[list(saved.summary)].equals(again.summary)


def test_the_wheel_holds_every_module_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("navsim", "maps", "experiments"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    modules = {path.relative_to(source) for path in source.glob("navsim/**/*.*")}
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    assert modules <= {path.relative_to(site) for path in site.rglob("*.*")}

    code = (
        "from navsim.plans.opening import *; from navsim.plans.study import Study;"
        "[Study(open_experiment(name)) for name in bundled_names()];"
        "print(EXPERIMENTS, *bundled_names(), sep='\\n')"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=site, env=environment)
    assert output.decode().splitlines() == [str(site / "navsim/experiments"), *bundled_names()]
