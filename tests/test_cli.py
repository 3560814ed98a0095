import json
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

from navsim import cli

ROOT = Path(__file__).parents[1]


@pytest.fixture
def navsim(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["navsim", *arguments])
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            cli.main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run


def test_reproduce_gives_the_reference_output_and_says_what_agrees(navsim):
    status, output, _ = navsim("reproduce")
    assert status == 0
    assert "1.57" in output
    assert "No input has been tuned" in " ".join(output.split())
    references = sorted((ROOT / "results").glob("*.csv"))
    assert len(references) >= 4
    for path in references:
        fresh = pd.read_csv(Path("out/paper") / path.name)
        pd.testing.assert_frame_equal(fresh, pd.read_csv(path), rtol=1e-9, atol=1e-9)

    summary = pd.read_csv("out/paper/summary.csv").set_index(["case", "policy"])
    chosen = summary.loc[(2, "select"), ["cost", "regret", "bound"]].tolist()
    assert chosen == pytest.approx([2.2325068622, 17.2287252416, 139.1417959056], abs=1e-9)
    assert summary.cost[1, "select"] == pytest.approx(1.0259271039, abs=1e-9)
    assert (abs(summary.mc_cost - summary.cost) <= summary.mc_cost_hi - summary.mc_cost_lo).all()
    agrees = pd.read_csv("out/paper/paper.csv").groupby("figure").agrees.agg(set)
    assert (agrees["cost"], agrees["route"]) == ({"no"}, {"yes"})
    steps = pd.read_csv("out/paper/steps.csv")
    blocks = abs(steps["from"] // 5 - steps["to"] // 5) + abs(steps["from"] % 5 - steps["to"] % 5)
    assert steps.on_road.equals(blocks == 1)


def test_init_run_and_plot(navsim):
    assert navsim("init", "trip.toml")[0] == 0
    with Path("trip.toml").open("a") as file:
        file.write("[output]\nformats = []\n")
    status, output, _ = navsim("run", "trip.toml")
    assert (status, "only:fastest" in output) == (0, True)
    assert not Path("out/trip/report.html").exists()
    status, output, _ = navsim("plot", "out/trip", "--format", "svg", "--width", "single")
    assert (status, str(Path("out/trip/report.html")) in output) == (0, True)
    assert {path.suffix for path in Path("out/trip/figures").iterdir()} == {".svg", ".tex", ".txt"}
    assert navsim("init", "trip.toml")[::2] == (
        2,
        "error: trip.toml exists already. Choose another name, or remove it.\n",
    )


def test_map_as_json(navsim):
    Path("links.csv").write_text("from,to,time,length\nA,B,2,10\nA,B,1,70\nB,007,3,5\nX,Y,1,1\n")
    arguments = ("map", "links.csv", "--from", "A", "--to", "007", "--json")
    report = json.loads(navsim(*arguments, "--weight", "length", "--set", "time_unit=min")[1])
    expected = {"nodes": 5, "links": 4, "route": ["A", "B", "007"], "time": 300, "length": 15}
    assert report.items() >= expected.items()


def test_a_plot_replaces_only_navsims_own(navsim):
    Path("mine.png").write_text("mine")
    assert navsim("map", "helsinki", "--plot", "mine.png")[0] == 2
    assert Path("mine.png").read_text() == "mine"
    assert [navsim("map", "helsinki", "--plot", "map.png")[0] for _ in range(2)] == [0, 0]


def test_a_failing_point_shows_in_the_exit_status(navsim):
    navsim("init", "trip.toml")
    with Path("trip.toml").open("a") as file:
        file.write("[sweep]\ntarget.noise = [0.0, 0.1]\n[output]\nformats = []\n")
    status, _, errors = navsim("run", "trip.toml", "--out", "here")
    assert (status, "select failed at point 0" in errors) == (1, True)
    assert set(pd.read_csv("here/summary.csv").query("policy == 'select'").point) == {1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run", "Missing argument"),
        ("run helsinky", "Did you mean 'helsinki'"),
        ("run broken.toml", "broken.toml is not valid TOML"),
        ("run empty.toml", "empty"),
        ("run helsinki --workers 0", "workers is 0"),
        ("run helsinki --out empty.toml", "not a folder"),
        ("map absent.csv", "absent.csv"),
        ("map helsinki --from 25291537", "both --from and --to"),
        ("map helsinki --from 1 --to 2", "no node '1'"),
        ("map helsinki --set sped=3", "Did you mean 'speed'"),
        ("plot .", "There is no run.json"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(navsim, arguments, message):
    Path("broken.toml").write_text("seed = \n")
    Path("empty.toml").touch()
    status, output, errors = navsim(*arguments.split())
    assert (status, output) == (2, "")
    assert message in errors


@pytest.mark.parametrize("command", ["reproduce", "run", "init", "map", "plot"])
def test_each_command_has_help(navsim, command):
    status, output, _ = navsim(command, "--help")
    assert (status, output.startswith(f"Usage: navsim {command}")) == (0, True)


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, navsim.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "numba", "numpy", "pandas"} & set(loaded)


def test_figures_are_the_same_however_many_processes_draw_them(navsim, monkeypatch):
    navsim("init", "trip.toml")
    with Path("trip.toml").open("a") as file:
        file.write('[output]\nformats = ["svg"]\n')
    for count in ("1", "2"):
        monkeypatch.setenv("NAVSIM_THREADS", count)
        assert navsim("run", "trip.toml", "--out", count)[0] == 0
    alone, shared = ({p.name: p.read_bytes() for p in Path(n).glob("figures/*")} for n in "12")
    assert len(alone) == 8 * 3
    assert alone == shared
    assert Path("1/report.html").read_bytes() == Path("2/report.html").read_bytes()
