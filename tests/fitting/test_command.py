import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

import navsim
from navsim import InputError, cli
from navsim.plans.fit import FITS
from navsim.plans.opening import open_experiment
from tests.builders import assert_same_tables
from tests.fitting import simulating


def test_from_the_bundled_fit_to_its_study(tmp_path):
    printed = CliRunner().invoke(cli.app, ["fit", "helsinki_habit", "--out", str(tmp_path)])
    assert printed.exit_code == 0, printed.exception
    saved, estimates = navsim.load(tmp_path), pd.read_csv(tmp_path / "estimates.csv")
    truth = list(simulating.HABIT["utility"].values())
    assert (abs(estimates.estimate - truth) < 2 * estimates.std_error).all()
    assert saved.toml == (tmp_path / "behavior.toml").read_text()
    assert saved.toml in printed.output
    assert r"utility.left\_turn & $-1.1030$" in (tmp_path / "summary.tex").read_text()
    pasted = open_experiment("helsinki_fitted").data["target"]["utility"]
    assert pasted == pytest.approx(tomllib.loads(saved.toml)["target"]["utility"], rel=2e-4)

    assert_same_tables(saved, navsim.fit(tmp_path / "run.json"))
    assert CliRunner().invoke(cli.app, ["plot", str(tmp_path), "--format", "svg"]).exit_code == 0
    figures = {path.name for path in (tmp_path / "figures").iterdir()}
    endings = ("pdf", "png", "svg", "tex", "txt")
    assert figures == {f"observed_and_predicted.{ending}" for ending in endings}
    assert "utility.left_turn" in (tmp_path / "report.html").read_text("utf-8")
    assert not hasattr(saved, "cars")


def test_the_bundled_trips_come_from_the_habit_that_they_name():
    drivers = simulating.helsinki(40)
    rows = (FITS / "helsinki_habit_trips.csv").read_text("utf-8").splitlines()
    assert rows[0].startswith("Simulated")
    assert rows[1:42] == drivers.table(drivers.drive(1, 1)[0]).splitlines()


def test_a_fit_that_fails_writes_nothing_and_a_changed_input_is_refused(tmp_path):
    trips, out = tmp_path / "trips.csv", tmp_path / "out"
    model = {"kind": "recursive_logit", "utility": {"time": -0.2}}
    given = {"map": {"grid": [2, 3]}, "fit": {"trips": trips, "model": model, "held_out": 0.0}}
    given["output"] = {"formats": []}
    trips.write_text("nodes\n0 1 2\n")
    with pytest.raises(InputError, match="no estimate"):
        navsim.fit(given, out=out)
    assert not out.exists()
    trips.write_text("nodes\n0 1 2\n0 3 4 1 2\n")
    navsim.fit(given, out=out)
    assert str(tmp_path) not in (out / "run.json").read_text()
    trips.write_text("nodes\n0 1 2\n0 3 4 5 2\n")
    with pytest.raises(InputError, match="has changed since this fit"):
        navsim.fit(out)


def test_each_command_points_to_the_other():
    with pytest.raises(InputError, match="navsim fit"):
        navsim.run(FITS / "helsinki_habit.toml")
    with pytest.raises(InputError, match="navsim run"):
        navsim.fit(FITS.parent / "helsinki.toml")
