import json

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import navsim
from navsim import cli, figures
from navsim.results.labels import setting_label
from navsim.results.printing import printed_summary
from tests.builders import assert_same_tables, grid_trip

LABELS = {"select": "ours", "edge": "ring road", "target.noise": "σ", "cost": "loss"}


def study(**output):
    sweep = {"target.noise": [0.1, 0.2]}
    return grid_trip(study={"cars": 0, "details": False}, sweep=sweep, output=output)


def test_labels_rename_in_figures_and_printed_tables_and_change_no_data():
    plain, named = navsim.run(study()), navsim.run(study(labels=LABELS))
    assert_same_tables(plain, named)
    for results in (named, plain.with_labels(LABELS)):
        ax = figures.sweep_lines(results, ax=Figure().add_subplot())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("σ", "loss (nats)")
        legend = [text.get_text() for text in ax.get_legend().get_texts()]
        assert legend == ["ours", "oracle", "direct only", "ring road only", "loose only"]
        table = printed_summary(results)
        assert table.headers[:3] == ["σ", "policy", "loss"]
        assert [row[1] for row in table.rows[:4]] == [
            "ours",
            "oracle",
            "only:direct",
            "ring road only",
        ]
    assert plain.run["experiment"]["output"]["labels"] == {}


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"selcet": "x"}, "Did you mean 'select'"),
        ({"only:egde": "x"}, "Did you mean 'only:edge'"),
        ({"best service per step": "x"}, "That is the label of 'select'"),
        ({"time": "time (min)"}, "converts no number"),
        ({"arrival": "arrived (%)"}, "converts no number"),
        ({"select": " "}, "labels"),
        ({"select": 3}, "labels"),
    ],
)
def test_a_label_for_nothing_is_refused_before_the_run(labels, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(study(labels=labels))


def test_plot_renames_without_a_run_and_remembers(tmp_path):
    navsim.run(study(formats=[]), out=tmp_path)
    data = (tmp_path / "summary.csv").read_bytes()

    def plot(*more):
        return CliRunner().invoke(cli.app, ["plot", str(tmp_path), "--format", "svg", *more])

    assert plot("--label", "only:edge=a = b").exit_code == 0
    assert 'no "="' in str(plot("--label", "select").exception)
    assert plot("--label", "select=ours").exit_code == 0
    for file in ("summary.tex", "summary.md", "report.html"):
        assert all(name in (tmp_path / file).read_text("utf-8") for name in ("a = b", "ours"))
    assert (tmp_path / "summary.csv").read_bytes() == data
    saved = json.loads((tmp_path / "run.json").read_text("utf-8"))["experiment"]["output"]
    assert saved["labels"] == {"only:edge": "a = b", "select": "ours"}
    assert_same_tables(navsim.load(tmp_path), navsim.run(tmp_path / "run.json"))


def test_plot_shows_another_point_and_policy_in_every_format(tmp_path):
    navsim.run(study(formats=[]) | {"study": {"cars": 0, "policies": ["only:*"]}}, out=tmp_path)

    def plot(*more):
        return CliRunner().invoke(cli.app, ["plot", str(tmp_path), *more])

    assert "no policy 'edge'" in str(plot("--policy", "edge", "--format", "svg").exception)
    assert plot("--format", "svg").exit_code == 0
    before = (tmp_path / "figures/route.svg").read_bytes()
    assert plot("--point", "1", "--policy", "only:edge", "--format", "pdf").exit_code == 0
    assert "edge only. Noise of the target: 0.2" in (tmp_path / "figures/route.txt").read_text(
        "utf-8"
    )
    assert (tmp_path / "figures/route.svg").read_bytes() != before


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("reward.nodes.a.b", "reward at node a.b (nats)"),
        ("services.v1.2.live.delay", "live delay of v1.2 (s)"),
        ("services.*.noise", "noise of every service"),
        ("services.2", "service 2"),
        ("incidents.1.capacity_factor", "capacity factor of incident 1"),
        ("fleet.lane_capacity", "lane capacity (cars/h)"),
        ("policies.p.delay", "delay of p"),
        ("seed", "seed"),
    ],
)
def test_a_setting_is_worded_with_its_unit(key, label):
    results = navsim.Results({}, {"experiment": {"services": [{"name": "v1.2"}, {"name": "2"}]}})
    assert setting_label(results, key) == label


def test_a_services_label_leaves_the_measure_of_that_name_alone():
    services = [{"name": "time", "kind": "shortest"}]
    table = printed_summary(navsim.run(study(labels={"time": "quick"}) | {"services": services}))
    assert "time (s)" in table.headers
    assert table.rows[2][1] == "quick only"


def test_a_policy_made_in_python_can_be_labelled():
    results = navsim.select(navsim.load_problem(grid_trip())).results("mine")
    assert printed_summary(results.with_labels({"mine": "ours"})).rows[0][0] == "ours"
